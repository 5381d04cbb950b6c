"""Every headline figure of both languages, for a model beside the shipped one."""

import logging
import math
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import capt
from capt import languages
from capt.app import workers
from capt.assessor import model_folder, shipped_folder
from capt.audio import Audio
from capt.errors import InputError
from capt.io.files import write_file
from capt.lab import Recordings, Run, corpora, samples_of
from capt.lab.studies import checks, fluency, material, real_errors, speechocean, stress
from capt.lab.studies import standard_accents as accents
from capt.lab.studies.mandarin import texts, vocoded
from capt.lab.training.data import readable, split_corpus
from capt.languages.phones import read_tsv

log = logging.getLogger(__name__)
Figures = dict[str, Any]
Sections = dict[str, Callable[[capt.Assessor], Figures]]  # the longest first
SHIPPED, OTHER = "shipped", "model"  # the columns
# Each has a language, a figure's path in the metrics, its format, which way is better, and a title.
ROWS = read_tsv(Path(__file__).with_suffix(".tsv"))


def study(run: Run) -> Figures:
    """By language and column. Only the language of `model_dir` has a second column."""
    if not find_spec("pyworld"):
        log.warning("Leaving out the stresses and tones that WORLD moves, which need pyworld.")
    # All the data is read first, so that a missing table stops the run at once.
    plans, other = {"en": _english(run), "zh": _mandarin(run)}, material.assessor(run)
    if other.language not in plans:
        raise InputError(f"the scorecard is for English and Mandarin, not for {other.language}")
    found: Figures = {}
    for code, (sections, timed) in plans.items():
        scorers = {SHIPPED: capt.load(code, str(run.device))}
        is_shipped = model_folder(run.cfg.model_dir).resolve() == shipped_folder(code).resolve()
        if other.language == code and not is_shipped:
            scorers[OTHER] = other
        found[code] = _measured(sections, scorers)
        for column, scorer in scorers.items():
            found[code][column]["times_real_time"] = _speed(scorer, timed)
    write_file(run.out / "scorecard.md", table := markdown(found))
    print(table)
    return found


def _english(run: Run) -> tuple[Sections, Recordings]:
    """What is measured, and the recordings that are timed."""
    settings, language = run.cfg.study, languages.get("en")
    learners, natives = material.learners(run), material.natives(run)
    stressed, halted = (material.sample(natives, settings[x]) for x in ("stressed", "halted"))
    sections: Sections = {
        "experts": partial(speechocean.headlines, recordings=learners),
        "real_errors": partial(real_errors.measure, readers=real_errors.readers_of(run)),
        "halting": partial(fluency.measure, recordings=halted),
        "stress_in_text": partial(stress.in_text, recordings=stressed, language=language),
    }
    if find_spec("pyworld"):
        few = material.sample(natives, settings.vocoded)
        sections["stress_in_audio"] = partial(stress.by_world, recordings=few, language=language)
    if material.split(run) == "test":  # no choice may use these
        folder = Path(run.cfg.data_root) / "checks"
        for check in (checks.rhymes, checks.lone_words, checks.timit):
            rows = checks.rows_of(check, folder, run.cfg.limit)[: settings[check.__name__]]
            sections[check.__name__] = partial(check, rows=rows)
        readers = checks.rows_of(checks.accents, folder, run.cfg.limit)
        sections["natives"] = partial(accents.measure, rows=checks.natives(readers), plant=False)
    return sections, material.sample(learners, settings.timed)


def _mandarin(run: Run) -> tuple[Sections, Recordings]:
    settings = run.cfg.study
    if material.split(run) == "test":
        sentences = [item for path in settings.mandarin_tests for item in corpora.mandarin(path)]
    else:
        sentences = split_corpus(settings.mandarin.corpora.crowd).dev
    sentences = material.sample(list(filter(readable, sentences)), settings.mandarin_sentences)
    sentences = material.limited(run, sentences)
    sections: Sections = {
        "natives": lambda scorer: texts.measure(scorer, sentences, map(samples_of, sentences))
    }
    if find_spec("pyworld"):
        few = material.sample(sentences, settings.vocoded)
        sections["vocoded"] = partial(vocoded.measure, recordings=few)
    return sections, material.sample(sentences, settings.timed)


def _measured(sections: Sections, scorers: dict[str, capt.Assessor]) -> dict[str, Figures]:
    jobs = [(name, column) for name in sections for column in scorers]
    with workers.pool(workers.count()) as pool:
        done = {job: pool.submit(sections[job[0]], scorers[job[1]]) for job in jobs}
        return {x: {name: done[name, x].result() for name in sections} for x in scorers}


def _speed(scorer: capt.Assessor, recordings: Recordings) -> float:
    pairs = [(Audio(samples_of(item)), item.text) for item in recordings]
    start = time.perf_counter()
    scorer.score_many(pairs)
    return sum(audio.duration for audio, _ in pairs) / (time.perf_counter() - start)


def markdown(found: Figures) -> str:
    """A table for each language. A figure that was not measured is a dash."""
    lines: list[list[str]] = []
    for code, columns in found.items():
        lines += [[languages.get(code).name, "Better", *map(str.title, columns)]]
        lines += [["---"] * len(lines[-1])]
        for _, key, form, better, title in (row for row in ROWS if row[0] == code):
            cells = (_cell(figures, key, form) for figures in columns.values())
            lines.append([title, better, *cells])
        lines.append([])
    return "\n".join(f"| {' | '.join(line)} |" if line else "" for line in lines)


def _cell(figures: Figures, key: str, form: str) -> str:
    *path, last = key.split("/")
    for name in path:
        figures = figures.get(name, {})
    return "-" if math.isnan(value := figures.get(last, math.nan)) else format(value, form)
