"""Comparing with a teacher. Each score moves when the audio changes in the way that it names."""

import csv
import json
import shutil

import httpx
import numpy as np
import pytest
import torch
from made import CLEAR, MISTAKE, WEATHER, path, samples
from served import serving
from torch.nn import functional as F

from capt import InputError, dtw
from capt.app import comparing
from capt.app.cli import main
from capt.audio import RATE, pitch
from capt.comparison import warp
from capt.lab import augment, voices

BRITISH, AMERICAN = path("british"), path("american")


def changed(assessor, change):
    """The scores of one voice against another, before a change and after it."""
    own = samples(BRITISH)
    return (assessor.compare((x, RATE), AMERICAN) for x in (own, change(own)))


def test_a_recording_is_just_like_itself(assessor):
    found = assessor.compare(CLEAR, CLEAR)
    assert (found.status, found.differences) == ("ok", [])
    assert min(vars(found.scores).values()) > 98
    assert found.track.reference_time == pytest.approx(found.track.time, abs=0.03)


def test_another_voice_and_a_poor_line_count_for_little(assessor):
    before, after = changed(assessor, augment.telephone)
    assert before.scores.sounds > 80 and after.scores.sounds > before.scores.sounds - 8


def test_slower_speech_keeps_its_sounds(assessor):
    before, after = changed(assessor, lambda own: voices.stretched(own, 1.25))
    assert after.scores.sounds > before.scores.sounds - 5


def test_a_pause_lowers_the_rhythm_and_is_pointed_to(assessor):
    def paused(own):
        return torch.cat([own[:24_000], torch.zeros(RATE), own[24_000:]])

    before, after = changed(assessor, paused)
    assert after.scores.rhythm < before.scores.rhythm - 10
    assert [x.kind for x in after.differences if x.start < 2 < x.end] == ["rhythm"]


@pytest.mark.parametrize(("times", "most"), [(0, 65), (-1, 30)], ids=["level", "upside down"])
def test_another_tune_lowers_the_intonation_alone(assessor, times, most):
    contour = pitch.contour(pitch.track(samples(CLEAR)))
    sung = voices.with_pitch(samples(CLEAR), contour, times * contour.semitones)
    scores = assessor.compare((sung, RATE), CLEAR).scores
    assert scores.intonation < most and min(scores.sounds, scores.rhythm) > 85


@pytest.mark.parametrize(
    ("model", "said", "reference", "text"),
    [
        ("assessor", "reed", "red", "I read it yesterday."),
        ("chinese", "give_back", "still", "他还没来"),
    ],
)
def test_a_wrong_sound_lowers_the_sounds_and_its_word_is_named(
    request, model, said, reference, text
):
    found = request.getfixturevalue(model).score(path(said), text, reference=path(reference))
    assert found.comparison.scores.sounds < 96
    assert {x.word for x in found.comparison.differences if x.kind == "sounds"} == {1}
    assert found.to_dict()["comparison"]["differences"][0]["word"] == 1


def test_what_any_reference_does_is_right(assessor):
    one = assessor.compare(path("reed"), path("red"))
    several = assessor.compare(path("reed"), [path("market"), path("red"), path("reed")])
    assert several.scores.sounds > one.scores.sounds
    assert (several.reference, several.differences) == (2, [])
    assert "word" not in one.to_dict()["differences"][0]


def test_other_speech_and_no_speech_are_not_scored(assessor):
    noise = 0.1 * torch.randn(2 * RATE, generator=torch.Generator().manual_seed(0))
    given = path("market"), (noise, RATE), (torch.zeros(100), RATE)
    found = [assessor.compare(one, CLEAR) for one in given]
    assert [x.status for x in found] == ["off_script", "no_speech", "no_speech"]
    assert {x.scores.total for x in found} == {0}


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ((np.zeros(RATE), RATE), "the reference has no speech"),
        ([CLEAR, b"no"], "reference 2 cannot be used"),
        ([], "from 1 to 10"),
    ],
)
def test_a_bad_reference_is_named(assessor, reference, cause):
    with pytest.raises(InputError, match=cause):
        assessor.compare(CLEAR, reference)


def test_long_recordings_are_aligned_in_pieces_as_they_would_be_whole(monkeypatch):
    generator = torch.Generator().manual_seed(0)
    sounds = torch.randn(300, 32, generator=generator)
    lengths = torch.randint(2, 8, (2, 300), generator=generator)
    each = (sounds.repeat_interleave(own, 0) for own in lengths)
    x, y = (F.normalize(a + 0.3 * torch.randn(a.shape, generator=generator), dim=1) for a in each)
    monkeypatch.setattr(warp, "PIECE", 100)
    monkeypatch.setattr(warp, "COARSE", 400)
    cuts = warp.cuts_of(x, y)
    whole = dtw.expected_alignment(x[None], y[None], **warp.SETTINGS)[0]
    places = whole @ torch.arange(len(y)).float() / whole.sum(1)
    assert len(cuts) > 10 and np.diff(cuts, axis=0).max() < 200
    assert np.abs(warp.warp(x, y, cuts).match - places.numpy()).mean() < 0.3


def test_the_command_prints_and_writes_a_page(tmp_path, capsys):
    page = tmp_path / "page.html"
    assert main(["compare", str(path("reed")), str(path("red")), "--html", str(page)]) == 0
    assert "the sounds differ" in capsys.readouterr().out
    assert page.read_text(encoding="utf-8").count("<audio") == 2
    assert main(["compare", "--json", str(CLEAR), str(MISTAKE), str(CLEAR)]) == 0
    assert json.loads(capsys.readouterr().out)["reference"] == 1
    assert (
        main(["score", str(path("reed")), "I read it yesterday.", "--reference", str(path("red"))])
        == 0
    )
    assert "At “read”, the sounds differ" in capsys.readouterr().out
    assert main(["compare", str(CLEAR), str(page), "--html", str(page)]) == 2


def test_the_route_gives_the_librarys_comparison(assessor):
    files = [
        (name, ("take", x.read_bytes()))
        for name, x in (("audio", MISTAKE), ("reference", CLEAR), ("reference", MISTAKE))
    ]
    with (
        serving([assessor]) as (url, _),
        httpx.Client(base_url=url, trust_env=False, timeout=60) as client,
    ):
        assert (
            client.post("/v1/compare", files=files).json()
            == assessor.compare(MISTAKE, [CLEAR, MISTAKE]).to_dict()
        )
        named = client.post("/v1/compare", files=files[:1], data={"reference": str(CLEAR)})
        assert (named.status_code, named.json()) == (
            400,
            {"error": "the form needs a file in the field reference"},
        )
        scored = client.post("/v1/assess", files=files[:2], data={"text": WEATHER}).json()
        assert scored["comparison"]["status"] == "ok"


def test_a_class_is_compared_and_reported_on(tmp_path):
    for file in (CLEAR, MISTAKE):
        shutil.copy(file, tmp_path)
    rows = [
        ("Student", "audio", "text", "Reference"),
        ("<b>Ana", "mistake.ogg", WEATHER, "clear.ogg; mistake.ogg"),
        ("Bo", "mistake.ogg", WEATHER, "Unit 3. Page 12"),
        ("Bo", "clear.ogg", WEATHER, "clear.ogg"),
        ("Cy", "clear.ogg", WEATHER, "gone.wav"),
        ("Di", "lost.wav", WEATHER, ""),
    ]
    table, out, page = (tmp_path / name for name in ("class.tsv", "out.csv", "class.html"))
    table.write_text("".join("\t".join(row) + "\n" for row in rows), encoding="utf-8")
    assert main(["batch", str(table), "--out", str(out), "--html", str(page)]) == 1
    lines = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert [line["comparison_status"] for line in lines] == ["ok", "", "ok", "", ""]
    assert (lines[3]["status"], lines[3]["warnings"]) == ("ok", "no_reference")
    html = page.read_text(encoding="utf-8")
    assert '<th scope="row">/θ/</th><td>2</td><td>2 of 4</td><td>sounded like /s/ (2×)</td>' in html
    assert '<th scope="row">think</th><td>2</td>' in html
    assert "&lt;b&gt;Ana" in html and "<b>" not in html and "lost.wav" in html


def test_a_class_in_another_language_needs_no_texts(tmp_path):
    table, out, page = (tmp_path / name for name in ("class.csv", "out.jsonl", "class.html"))
    rows = [f"{name},{x},{CLEAR}" for name, x in (("Ana", MISTAKE), ("Bo", path("market")))]
    for header, ending in (("", ""), (",text,lang", ",Il fera beau.,fr")):
        listed = [f"student,audio,reference{header}", *(row + ending for row in rows)]
        table.write_text("\n".join(listed), encoding="utf-8")
        assert main(["batch", str(table), "--out", str(out), "--html", str(page)]) == 0
        ana, bo = map(json.loads, out.read_text(encoding="utf-8").splitlines())
        assert (ana["status"], bo["status"], "scores" in ana) == ("ok", "off_script", False)
        html = page.read_text(encoding="utf-8")
        assert f"<td>1</td><td>{ana['comparison']['scores']['total']:.0f}</td>" in html
        assert "say different things" in html


def test_a_skipped_word_is_found_in_the_model(assessor):
    weather = assessor.score(CLEAR, WEATHER).words[3]
    first, last = (round(time * RATE) for time in (weather.start, weather.end))
    cut = torch.cat([samples(CLEAR)[:first], samples(CLEAR)[last:]])
    result = assessor.score((cut, RATE), WEATHER, reference=CLEAR)
    start, end = comparing.model_times(result.comparison.track, result.words)[3]
    assert result.words[3].status == "omitted"
    assert weather.start - 0.3 < start < weather.start + 0.1 < weather.end - 0.1 < end
