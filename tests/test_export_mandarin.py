"""Mandarin in int8, as a page would have it: tones, numbers, pinyin and foreign words."""

import json

import pytest
import torch
from exports import RUNTIME, assert_same, example, export_slim, in_browser, needs_browser
from made import path, samples, wav

import capt

CASES = [  # recordings, text, and the entries that are not right
    (["tea"], "他要卖茶。", []),
    (["tea"], "他要买茶。", [("买", "mispronounced")]),
    (["tea"], "ta yao mai cha", []),
    (["tea"], "他要卖很多茶。", [("很", "omitted"), ("多", "omitted")]),
    (["tea"], "他卖茶。", [("yao", "inserted")]),
    (["tea"], "他要 my 茶。", []),
    (["figures"], "他说119", []),
    (["amount"], "他说119", []),
    (["give_back"], "他还没来", [("还", "mispronounced")]),
    (["tea", "tea"], "他要卖茶。", [(char, "inserted") for char in "他要卖茶"]),
]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The English tests cover the second voice."""
    lines, folder = [text for _, text, _ in CASES], tmp_path_factory.mktemp("mandarin")
    return export_slim(folder, "zh", lines, "--int8", without=["second_voice"])


def take(line):
    return torch.cat([samples(path(name)) for name in CASES[line][0]])


def faults(result):
    return [(word["text"], word["status"]) for word in result["words"] if word["status"] != "ok"]


def test_the_assessor_gives_what_capt_gives_with_the_same_encoder(exported):
    app, same = example.Assessor(exported), capt.load(exported)
    texts = json.loads((exported / "texts.json").read_bytes())
    results = [app.score(take(at).numpy(), text) for at, text in enumerate(texts)]
    for at, (result, (_, text, expected)) in enumerate(zip(results, CASES, strict=True)):
        assert_same(result, same.score((take(at), 16_000), text).to_dict(), 1.0)
        assert faults(result) == expected
    assert [results[1]["words"][2]["tone"][x] for x in ("expected", "heard")] == [3, 4]
    assert [len(result["words"]) for result in results[6:8]] == [5, 7]


def test_int8_is_close_and_small_enough_for_a_page(exported):
    pairs = [((take(at), 16_000), text) for at, (_, text, _) in enumerate(CASES)]
    exact = capt.load(exported.parent / "model", precision="fp32").score_many(pairs)
    for ours, theirs in zip(capt.load(exported).score_many(pairs), exact, strict=True):
        assert abs(ours.scores.total - theirs.scores.total) < 2
    files = [exported / x for x in ("encoder.onnx", "assessor.onnx", "texts.json", "sounds.json")]
    files += RUNTIME.glob("dist/ort-wasm-simd-threaded.wasm")
    assert sum(file.stat().st_size for file in files) < 50e6


@needs_browser
def test_the_page_gives_capts_result(exported):
    exact = capt.load(exported.parent / "model", precision="fp32")
    with in_browser(exported) as (page, score):
        for line in (2, 3, 4, 5, 7, 9, 1):
            result, truth = (
                score(wav(take(line)), line),
                exact.score(wav(take(line)), CASES[line][1]),
            )
            assert faults(result) == CASES[line][2]
            assert [x["pinyin"] for x in result["words"]] == [x.pinyin for x in truth.words]
            assert result["scores"]["total"] == pytest.approx(truth.scores.total, abs=2)
        assert "tone 3 sounded like tone 4" in page.locator("#words .mispronounced").inner_text()
