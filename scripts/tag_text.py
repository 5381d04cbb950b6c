"""Tag plain English texts with spaCy, for `train.py experiment=tagger` to learn from.

pip install spacy && python -m spacy download en_core_web_sm
python scripts/tag_text.py TEXT... > tagged.txt
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import spacy

TOKEN = re.compile(r"[^\W_]+(?:'[^\W_]+)*|[^\w\s]")  # as capt's tagger cuts a text
TAGS = {"VB": "base", "VBP": "present", "VBZ": "present", "VBD": "past", "VBN": "participle"}
KINDS = {"NN": "noun", "JJ": "adjective", "RB": "adverb"}
LONGEST = 200  # characters in a sentence


def sentences(path: Path) -> Iterator[str]:
    text = path.read_text(encoding="utf-8", errors="ignore").replace("’", "'")
    for paragraph in re.split(r"\n\s*\n", text):
        for sentence in re.split(r"(?<![A-Z]r\.)(?<!Mrs\.)(?<=[.!?])[\"']?\s+", paragraph):
            if 0 < len(sentence := " ".join(sentence.split())) <= LONGEST:
                yield sentence


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="+", type=Path)
    parser.add_argument("--model", default="en_core_web_sm")
    args = parser.parse_args()
    tagger = spacy.load(args.model, enable=["tok2vec", "tagger"])
    for doc in tagger.pipe(dict.fromkeys(x for path in args.texts for x in sentences(path))):
        tags = {x.idx: TAGS.get(x.tag_) or KINDS.get(x.tag_[:2], "other") for x in doc}
        tokens = TOKEN.finditer(doc.text)
        print(*(f"{x[0].lower()}/{tags.get(x.start(), 'other')}" for x in tokens))


if __name__ == "__main__":
    main()
