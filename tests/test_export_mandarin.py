"""The export in Mandarin: tones, numbers, pinyin and foreign words."""

import json

import numpy as np
import pytest
import torch
from exports import (
    assert_same,
    example,
    export_slim,
    in_browser,
    needs_browser,
    on_onnxruntime,
    on_torch,
)
from made import path, samples, wav

import capt
from capt.alignment.syllables import Expected
from capt.app.export import texts
from capt.audio import RATE, prosody

CASES = [  # recordings, text, and the entries that are not right, where those are the point
    (["tea"], "他要卖茶。", []),
    (["tea"], "他要买茶。", [("买", "mispronounced")]),
    (["tea"], "ta yao mai cha", []),
    (["tea"], "他要卖很多茶。", [("很", "omitted"), ("多", "omitted")]),
    (["tea"], "他要茶。", [("you mai", "inserted")]),
    (["tea"], "他要 my 茶。", []),
    (["figures"], "他说119", None),
    (["amount"], "他说119", None),
    (["give_back"], "他还没来", [("还", "mispronounced")]),
    (["tea", "tea"], "他要卖茶。", [(char, "inserted") for char in "他要卖茶"]),
]


@pytest.fixture(scope="module")
def exact():
    return capt.load("zh", precision="fp32")


def take(line):
    return torch.cat([samples(path(name)) for name in CASES[line][0]])


def faults(result):
    return [(word["text"], word["status"]) for word in result["words"] if word["status"] != "ok"]


def test_the_module_that_is_traced_gives_capts_result(exact):
    model, app = exact._model, on_torch(exact)
    entries = json.loads(texts.to_json(texts.compiled([text for _, text, _ in CASES], model)))
    results = [app.score(take(at).numpy(), entry) for at, entry in enumerate(entries)]
    for at, (result, (_, text, expected)) in enumerate(zip(results, CASES, strict=True)):
        assert_same(result, exact.score((take(at), RATE), text).to_dict())
        assert expected in (None, faults(result))
    assert [results[1]["words"][2]["tone"][x] for x in ("expected", "heard")] == [3, 4]
    assert [len(result["words"]) for result in results[6:8]] == [5, 7]


class ToneSteps(torch.nn.Module):
    """All that is traced for Mandarin and not for English."""

    def __init__(self, tones):
        super().__init__()
        self.tones = tones

    def forward(self, edges, accepted, features, tracks):
        said = Expected(edges, edges[:, 2] > 40, accepted)
        cleaned = prosody.cleaned(prosody.Tracks(tracks[:, 0], tracks[:, 1], tracks[:, 2:]))
        return tuple(self.tones.hear(said, cleaned, features).judged())


@torch.no_grad()
def test_tones_are_judged_on_onnxruntime_as_on_torch(exact):
    steps, sound = ToneSteps(exact._model.tones), samples(path("tea"))
    heard = {"features": exact._model.encoder([sound])[0].float()}
    heard |= {"tracks": torch.column_stack(prosody.track(sound))}
    edges = torch.tensor([[3.0, 8, 15], [15, 17, 26], [26, 30, 39], [39, 46, 58]])
    said = {"edges": edges, "accepted": torch.eye(5, dtype=torch.bool)[[0, 3, 2, 1]]}
    axes = {"edges": ["s"], "accepted": ["s"], "features": ["t"], "tracks": ["steps"]}
    run = on_onnxruntime(steps, said | heard, axes, 6)
    for count in (1, 4):
        given = {name: x[:count] for name, x in said.items()} | heard
        for ours, theirs in zip(run(given), steps(**given), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=0.11)


@pytest.mark.slow
@needs_browser
def test_the_example_and_the_page_come_near_to_capt_in_int8(exact, tmp_path):
    folder = export_slim(tmp_path, "zh", [text for _, text, _ in CASES], "--int8")
    app, entries = example.Assessor(folder), json.loads((folder / "texts.json").read_bytes())
    with in_browser(folder) as (page, score):
        for line, (_, text, _) in enumerate(CASES):
            truth = exact.score(wav(take(line)), text)
            for result in (
                score(wav(take(line)), line),
                app.score(take(line).numpy(), entries[line]),
            ):
                assert faults(result) == faults(truth.to_dict())
                assert [x["pinyin"] for x in result["words"]] == [x.pinyin for x in truth.words]
                assert result["scores"]["total"] == pytest.approx(truth.scores.total, abs=2)
        score(wav(take(1)), 1)
        assert "tone 3 sounded like tone 4" in page.locator("#words .mispronounced").inner_text()
