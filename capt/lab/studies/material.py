"""The recordings and the model that a study measures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.utils import instantiate
from tqdm import tqdm

import capt
from capt.app.inputs.tables import read_table
from capt.audio import Audio
from capt.errors import InputError
from capt.lab import Recordings, Run, by_speaker, corpora, fixed_sample, samples_of, share
from capt.result import Phone, Result, Word

ADULT = 18  # years


def assessor(run: Run) -> capt.Assessor:
    return capt.load(run.cfg.model_dir, str(run.device))


def learners(run: Run) -> Recordings:
    if split(run) == "dev":
        return _held_out(run, "learners")
    root = Path(run.cfg.data_root) / "speechocean762"
    return limited(run, corpora.speechocean(str(root), "test"))


def training_learners(run: Run) -> Recordings:
    """Some speakers of the training set, and none that `learners` gives."""
    corpus = run.cfg.data.corpora.learners
    rest = corpora.hold_out(instantiate(corpus.reader), corpus.dev_speakers)[0]
    count = run.cfg.study.training_speakers
    return corpora.hold_out(rest, count)[1] if count < len(by_speaker(rest)) else rest


def adults(recordings: Recordings) -> Recordings:
    """With those whose age is not known."""
    return [item for item in recordings if item.age is None or item.age >= ADULT]


def children(recordings: Recordings) -> Recordings:
    return [item for item in recordings if item.age is not None and item.age < ADULT]


def natives(run: Run) -> Recordings:
    return _held_out(run, "native")


def split(run: Run) -> str:
    if run.cfg.split not in ("test", "dev"):
        raise InputError(f"split must be test or dev, not {run.cfg.split}")
    return run.cfg.split


def _held_out(run: Run, name: str) -> Recordings:
    corpus = run.cfg.data.corpora[name]
    rest, test = corpora.hold_out(instantiate(corpus.reader), corpus.test_speakers)
    held = test if split(run) == "test" else corpora.hold_out(rest, corpus.dev_speakers)[1]
    return limited(run, held)


def table_rows(path: Path, columns: Sequence[str], limit: int | None) -> list[dict[str, Any]]:
    """At most `limit` rows in a shuffled order, each with its `audio` as a path."""
    if not path.is_file():
        raise InputError(f"no table at {path}; set data_root to the folder that holds it")
    rows = [{**row, "audio": path.parent / row["audio"]} for row in read_table(path, columns)]
    return fixed_sample(rows, limit or len(rows))


def limited(run: Run, recordings: Recordings) -> Recordings:
    return sample(recordings, run.cfg.limit or len(recordings))


def sample(recordings: Recordings, count: int) -> Recordings:
    """A random sample in the original order, which is the same on every call."""
    return [recordings[i] for i in sorted(fixed_sample(range(len(recordings)), count))]


def score_texts(
    scorer: capt.Assessor,
    recordings: Recordings,
    texts: Sequence[Sequence[str | None]],
    title: str,
    **options: Any,
) -> list[list[Result]]:
    """Each recording against each of its texts, through the public interface."""
    audios = (Audio(samples_of(item)) for item in tqdm(recordings, title))
    pairs = ((audio, text) for audio, group in zip(audios, texts, strict=True) for text in group)
    results = iter(scorer.score_many(pairs, **options))
    return [[next(results) for _ in group] for group in texts]


def written(result: Result) -> list[Word]:
    return [word for word in result.words if word.status != "inserted"]


def expected(word: Word) -> list[Phone]:
    return [phone for phone in word.phones if phone.status != "inserted"]


def flagged(words: Sequence[Word], name: str) -> dict[str, float]:
    """How many of these words there are, and the shares that are marked and that score under 60."""
    return {
        name: len(words),
        f"{name}_flagged": share([word.status != "ok" for word in words]),
        f"{name}_under_60": share([(word.scores.total or 0) < 60 for word in words]),
    }
