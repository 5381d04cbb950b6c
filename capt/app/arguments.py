"""The arguments of the `capt` command."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import capt

BATCH_INPUT = (
    "a table (CSV, TSV, JSON Lines, xlsx) with the columns audio and text, a folder of "
    "recordings with .txt or .lab files beside them, or a Kaldi directory"
)
STRICTNESS: dict[str, Any] = {
    "choices": ["lenient", "normal", "strict"],
    "default": "normal",
    "help": "lenient flags only what would be misheard, and strict an accent too",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _commands() -> dict[str, Parser]:
    add = (choice := Parser(add_help=False)).add_argument
    add("--lang", help="en, en-GB, zh, or that of --model (default: from the text)")
    add("--model", metavar="DIR", help="a model folder, in place of the shipped one")

    add = (hardware := Parser(add_help=False)).add_argument
    add("--device", help="cpu, cuda, cuda:1, ... (default: a GPU if there is one)")
    fastest = "of the encoder (default: the fastest here)"
    add("--precision", choices=["auto", "fp32", "bf16", "int8"], default="auto", help=fastest)

    add = (models := Parser(add_help=False, parents=[choice, hardware])).add_argument
    add("--tones", choices=["neural", "paper"], default="neural", help="the judge of tones")
    whisper = "the Whisper model for unscripted speech (default: %(default)s)"
    add("--transcriber", metavar="NAME", default="openai/whisper-base", help=whisper)

    add = (shared := Parser(add_help=False, parents=[models])).add_argument
    add("--encoding", help="of text files that are not UTF-8, such as cp1252")

    add = (scoring := Parser(add_help=False, parents=[shared])).add_argument
    add("--learner", metavar="PROFILE", help="adapt to a learner from capt profile")
    add("--rules", metavar="F", help="also look for these errors; zh is shipped")
    add("--strictness", **STRICTNESS)
    add("--unscripted", action="store_true", help="there is no text: transcribe the speech first")

    commands = {}

    def command(name: str, description: str, options: Parser) -> Parser:
        commands[name] = Parser(f"capt {name}", description=description, parents=[options])
        return commands[name]

    add = command("score", "Assess one recording.", scoring).add_argument
    add("audio", help="any audio or video file, or - for standard input")
    add("text", nargs="?", help="what was read; [read](R EH1 D) pins a reading")
    add("--text-file", metavar="F", type=Path, help="take the text from a file")
    add("--json", action="store_true", help="print the whole result as JSON")
    add("--textgrid", metavar="F", type=Path, help="also write a Praat TextGrid")
    add("--html", metavar="F", type=Path, help="also write a page with the audio")
    add("--reference", metavar="F", action="append", help="also compare with a teacher's recording")

    add = command("compare", "Compare a recording with a teacher's.", hardware).add_argument
    add("audio", help="the learner's, in any language, or - for standard input")
    add("reference", nargs="+", help="one or more recordings of the same words")
    add("--json", action="store_true", help="print the comparison as JSON")
    add("--html", metavar="F", type=Path, help="also write a page with both recordings")

    add = command("phones", "Show how a text is expected to be read.", choice).add_argument
    add("text", nargs="?", help="[read](R EH1 D) pins a reading")
    add("--text-file", metavar="F", type=Path, help="take the text from a file")
    add("--encoding", help="of that file, if it is not UTF-8")
    add("--json", action="store_true", help="print it as JSON")

    add = command("batch", "Assess many recordings.", scoring).add_argument
    add("input", type=Path, help=BATCH_INPUT)
    add("--out", metavar="F", type=Path, required=True, help="a .jsonl or .csv file")
    add("--html", metavar="F", type=Path, help="also write a report on the class")

    add = command("profile", "Find what one learner keeps getting wrong.", shared).add_argument
    add("input", type=Path, help="their recordings, in any form that capt batch reads")
    add("--out", metavar="F", type=Path, required=True, help="a JSON file")
    one_of = commands["profile"].add_mutually_exclusive_group().add_argument
    one_of("--add", action="store_true", help="add to the profile that is in --out")
    one_of("--replace", action="store_true", help="write over the file that is in --out")
    add("--html", metavar="F", type=Path, help="also write a page with clips")

    add = command("recognize", "Say which answer was spoken.", shared).add_argument
    add("audio", help="a recording, or many in any form that capt batch reads")
    one_of = commands["recognize"].add_mutually_exclusive_group(required=True).add_argument
    one_of("--choices", metavar="F", type=Path, help="a file with one answer a line")
    one_of("--words", metavar="F", type=Path, help="a file of words, said in any order")
    add("--l1", help="the speaker's first language (zh), or a pack's folder")
    add("--score", action="store_true", help="also assess what was recognised")
    add("--strictness", **STRICTNESS)
    add("--json", action="store_true", help="print a JSON line for each recording")

    add = command("serve", "Run the HTTP API and the practice page.", models).add_argument
    add("--host", default="127.0.0.1", help="any but loopback needs a key")
    add("--port", type=_number(0, 65535), default=8000)
    one_of = commands["serve"].add_mutually_exclusive_group().add_argument
    one_of("--api-key", metavar="KEY", help="that callers must give (default: CAPT_API_KEY)")
    one_of("--no-auth", action="store_true", help="let anyone who reaches it use it")
    add("--allow-origin", metavar="URL", action="append", default=[], help="a site that may call")
    add("--queue", type=_number(1, 10_000), default=64, metavar="N", help="requests before 429")

    add = command("export", "Write a model as ONNX.", choice).add_argument
    add("--out", metavar="DIR", type=Path, required=True, help="the folder to write")
    add("--int8", action="store_true", help="an encoder of under half the size")
    add("--texts", metavar="FILE", type=Path, help="an app's texts, one to a line, to compile")
    add("--encoding", help="of that file, if it is not UTF-8")
    return commands


def _number(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}")
        return int(text)

    return number


def parse(argv: Sequence[str]) -> argparse.Namespace:
    commands = _commands()
    if argv and argv[0] in commands:  # intermixed, so that options may come before the text
        named = argparse.Namespace(command=argv[0], lang=None)
        return commands[argv[0]].parse_intermixed_args(argv[1:], named)
    top = Parser("capt", description="Say how well a text was read aloud, sound by sound.")
    top.add_argument("--version", action="version", version=f"capt {capt.__version__}")
    listing = top.add_subparsers(metavar="COMMAND", required=True)
    for name, command in commands.items():
        listing.add_parser(name, help=command.description)
    return top.parse_args(argv or ["--help"])
