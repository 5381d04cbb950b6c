"""The arguments of the `capt` command."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

import capt


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _commands() -> dict[str, Parser]:
    choice = Parser(add_help=False)
    choice.add_argument("--lang", help="en, zh, or that of --model (default: from the text)")
    choice.add_argument(
        "--model", metavar="DIR", help="a model folder, in place of the shipped one"
    )

    models = Parser(add_help=False, parents=[choice])
    models.add_argument("--device", help="cpu, cuda, cuda:1, ... (default: a GPU if there is one)")
    models.add_argument(
        "--precision",
        choices=["auto", "fp32", "bf16", "int8"],
        default="auto",
        help="of the encoder (default: the fastest here)",
    )
    models.add_argument(
        "--tones",
        choices=["neural", "paper"],
        default="neural",
        help="which system judges Mandarin tones",
    )

    shared = Parser(add_help=False, parents=[models])
    shared.add_argument("--encoding", help="of text files that are not UTF-8, such as cp1252")

    scoring = Parser(add_help=False, parents=[shared])
    scoring.add_argument(
        "--learner", metavar="PROFILE", help="adapt to a learner from capt profile"
    )
    scoring.add_argument("--rules", metavar="F", help="also look for these errors; zh is shipped")

    score = Parser("capt score", description="Assess one recording.", parents=[scoring])
    score.add_argument("audio", help="any audio or video file, or - for standard input")
    score.add_argument("text", nargs="?", help="what was read; [read](R EH1 D) pins a reading")
    score.add_argument("--text-file", metavar="F", type=Path, help="take the text from a file")
    score.add_argument("--json", action="store_true", help="print the whole result as JSON")
    score.add_argument("--textgrid", metavar="F", type=Path, help="also write a Praat TextGrid")
    score.add_argument("--html", metavar="F", type=Path, help="also write a page with the audio")

    batch = Parser("capt batch", description="Assess many recordings.", parents=[scoring])
    batch.add_argument(
        "input",
        type=Path,
        help="a table (CSV, TSV, JSON Lines, xlsx) with the columns audio and text, a folder of "
        "recordings with .txt or .lab files beside them, or a Kaldi directory",
    )
    batch.add_argument("--out", metavar="F", type=Path, required=True, help="a .jsonl or .csv file")

    profile = Parser(
        "capt profile", description="Find what one learner keeps getting wrong.", parents=[shared]
    )
    profile.add_argument(
        "input", type=Path, help="their recordings, in any form that capt batch reads"
    )
    profile.add_argument("--out", metavar="F", type=Path, required=True, help="a JSON file")
    profile.add_argument("--add", action="store_true", help="add to the profile that is in --out")
    profile.add_argument("--html", metavar="F", type=Path, help="also write a page with clips")

    recognize = Parser(
        "capt recognize", description="Say which answer was spoken.", parents=[shared]
    )
    recognize.add_argument("audio", help="a recording, or many in any form that capt batch reads")
    grammar = recognize.add_mutually_exclusive_group(required=True)
    grammar.add_argument("--choices", metavar="F", type=Path, help="a file with one answer a line")
    grammar.add_argument(
        "--words", metavar="F", type=Path, help="a file of words, said in any order"
    )
    recognize.add_argument("--l1", help="the speaker's first language (zh), or a pack's folder")
    recognize.add_argument("--score", action="store_true", help="also assess what was recognised")
    recognize.add_argument(
        "--json", action="store_true", help="print a JSON line for each recording"
    )

    serve = Parser(
        "capt serve", description="Run the HTTP API and the practice page.", parents=[models]
    )
    serve.add_argument("--host", default="127.0.0.1", help="any but loopback needs a key")
    serve.add_argument("--port", type=_number(0, 65535), default=8000)
    access = serve.add_mutually_exclusive_group()
    access.add_argument(
        "--api-key", metavar="KEY", help="that callers must give (default: CAPT_API_KEY)"
    )
    access.add_argument("--no-auth", action="store_true", help="let anyone who reaches it use it")
    serve.add_argument(
        "--allow-origin",
        metavar="URL",
        action="append",
        default=[],
        help="a site whose pages may call it",
    )
    serve.add_argument(
        "--queue", type=_number(1, 10_000), default=64, metavar="N", help="requests held before 429"
    )

    export = Parser("capt export", description="Write a model as ONNX.", parents=[choice])
    export.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder to write"
    )
    export.add_argument("--int8", action="store_true", help="a smaller, quicker encoder")
    commands = (score, batch, profile, recognize, serve, export)
    return {command.prog.split()[1]: command for command in commands}


def _number(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}")
        return int(text)

    return number


def parse(argv: Sequence[str]) -> argparse.Namespace:
    commands = _commands()
    if argv and argv[0] in commands:  # intermixed, so that options may come before the text
        named = argparse.Namespace(command=argv[0])
        return commands[argv[0]].parse_intermixed_args(argv[1:], named)
    top = Parser("capt", description="Say how well a text was read aloud, sound by sound.")
    top.add_argument("--version", action="version", version=f"capt {capt.__version__}")
    listing = top.add_subparsers(metavar="COMMAND", required=True)
    for name, command in commands.items():
        listing.add_parser(name, help=command.description)
    return top.parse_args(argv or ["--help"])
