"""A language from outside the package: a dictionary in IPA, some recordings, and a config."""

import json
import shutil
import subprocess
import sys

import httpx
import pytest
import torch
from made import CLEAR, MISTAKE, path, samples, wav
from served import serving
from test_training import SMALL, config, encoder
from tiny import tiny_encoder

import capt
from capt import languages
from capt.app.cli import main
from capt.lab import entry
from capt.languages.lexicon import Lexicon, parse_ipa
from capt.languages.script import table

# The sounds of the test recordings, under a spelling that English cannot read.
DICTIONARY = table(
    "ай=ˈa͡ɪ фиңк=ˈθɪŋk зэ=ðə уэзер=ˈwɛ.ðɚ уил=wɪl би=biː бетер=ˈbɛ.tɚ тумороу=təˈmɑ.ɹo͡ʊ лук=lʊk "
    "эт=æt баг=bʌɡ багз=bʌɡz ши=ʃiː бот=bɑt фреш=fɹɛʃ эплз=ˈæpəlz маркет=ˈmɑɹkɪt "
    "естердей=ˈjɛstɚde͡ɪ бьютифул=ˈbjuːtəfəl"
)
WEATHER = "Ай фиңк зэ уэзер уил би бетер тумороу."
SPOKEN = {
    CLEAR: WEATHER,
    path("bug"): "Лук эт зэ баг.",
    path("bugs"): "Лук эт зэ багз.",
    path("market"): "Ши бот фреш эплз эт зэ маркет естердей.",
    path("word"): "Бьютифул",
}


def write_dictionary(file, entries=DICTIONARY):
    file.write_text("".join(f"{w}\t{ipa}\n" for w, ipa in entries.items()), encoding="utf-8")
    return file


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    torch.manual_seed(0)
    rows = ["audio\tspeaker\ttext"]
    for speaker in range(4):
        for n, (file, text) in enumerate([*SPOKEN.items(), (CLEAR, "нет такого слова")]):
            sound = samples(file) + torch.randn(len(samples(file))) / 500
            (folder / f"{speaker}-{n}.wav").write_bytes(wav(sound))
            rows.append(f"{speaker}-{n}.wav\t{speaker}\t{text}")
    (folder / "speech.tsv").write_text("\n".join(rows), encoding="utf-8")
    write_dictionary(folder / "toy.tsv")
    return folder


def train(root, out, *overrides):
    data = ["data=table", f"data.path={root / 'speech.tsv'}", "data.language=toy"]
    places = [f"data.dictionary={root / 'toy.tsv'}", f"cache={root / 'cache'}", f"out={root / out}"]
    entry.train(config("train", [*data, *places, *overrides]))
    return root / out


@pytest.fixture(scope="module")
def model(root):
    return train(
        root, "gaussian", "experiment=gaussian", "encoder=mfcc", "model.gaussians.mixtures=1"
    )


def think(result):
    return next(word for word in result.words if word.text == "фиңк")


def test_a_new_language_scores_in_python_and_hears_a_changed_sound(model):
    assessor = capt.load(model)
    clear, mistake = (assessor.score(file, WEATHER) for file in (CLEAR, MISTAKE))
    assert (clear.language, clear.status) == ("toy", "ok")
    assert [word.text for word in clear.words if word.span] == WEATHER.strip(".").split()
    assert [phone.ipa for phone in think(clear).phones] == ["θ", "ɪ", "ŋ", "k"]
    right, wrong = (think(result).phones[0] for result in (clear, mistake))
    assert right.status == "ok" and wrong.status == "substituted" and wrong.score < right.score
    assert assessor.recognize(path("market"), list(SPOKEN.values())).text == SPOKEN[path("market")]


def test_a_word_that_the_dictionary_lacks_is_named_and_can_be_pinned(model):
    assessor = capt.load(model)
    with pytest.raises(capt.InputError, match=r"'жук' is not in the model's dictionary\.tsv"):
        assessor.score(path("bug"), "Лук эт зэ жук.")
    word = assessor.score(path("bug"), "Лук эт зэ [жук](bʌɡ).").words[-1]
    assert (word.text, word.status) == ("жук", "ok")


def test_the_folder_alone_serves_the_command_line_in_a_new_process(model, tmp_path):
    moved = shutil.copytree(model, tmp_path / "moved")
    command = [sys.executable, "-m", "capt", "score", "--model", moved, MISTAKE, WEATHER, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == capt.load(model).score(MISTAKE, WEATHER).to_dict()


def test_batches_profiles_and_reports_take_the_new_language(root, model, tmp_path, capsys):
    out, page = tmp_path / "out.jsonl", tmp_path / "page.html"
    assert main(["batch", str(root / "speech.tsv"), "--model", str(model), "--out", str(out)]) == 1
    lines = list(map(json.loads, out.read_text().splitlines()))
    assert ["error" in line for line in lines] == ([False] * 5 + [True]) * 4
    assert main(["score", str(MISTAKE), WEATHER, "--model", str(model), "--html", str(page)]) == 0
    shown = capsys.readouterr().out
    assert "/θ/ sounded like" in shown and shown.count("Sounds") == 1
    assert "фиңк" in page.read_text(encoding="utf-8")
    assessor = capt.load(model)
    profile = assessor.profile(SPOKEN.items())
    assert profile.language == "toy" and profile.tallies["#_θ_ɪ"].of == 1
    assert assessor.score(CLEAR, WEATHER, learner=profile).status == "ok"


def test_the_server_takes_a_third_language(model, assessor):
    with serving([assessor, capt.load(model)]) as (address, _):
        assert httpx.get(f"{address}/healthz").json()["languages"] == ["en", "toy"]
        form = {"files": {"audio": MISTAKE.read_bytes()}, "data": {"text": WEATHER, "lang": "toy"}}
        reply = httpx.post(f"{address}/v1/assess", **form, timeout=60).json()
        page = httpx.post(f"{address}/page/assess", **form, timeout=60).json()
    assert reply == capt.load(model).score(MISTAKE, WEATHER).to_dict()
    remark, advice = next(p for p in page["pieces"] if p["text"] == "фиңк")["remarks"][0]
    assert remark.startswith("/θ/ sounded like") and advice


def test_every_neural_stage_trains_for_a_new_language(root):
    tiny_encoder(root, "whisper")
    folder = train(root, "neural", *encoder(root), *SMALL)
    stored = json.loads((folder / "config.json").read_text(encoding="utf-8"))
    assert stored["language"] == "toy" and {"head", "detector", "gate"} <= set(stored)
    assert len(capt.load(folder).score(CLEAR, WEATHER).words) >= 8


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["data.dictionary=null"], "needs data.dictionary"),
        (["data.dictionary=null", "data.language=en"], "recording .*as English"),
        (["data.language=zh"], "a short code of its own"),
    ],
)
def test_training_goes_by_data_language(root, overrides, cause):
    with pytest.raises(capt.InputError, match=cause):
        train(root, "refused", "experiment=gaussian", "encoder=mfcc", *overrides)


@pytest.mark.parametrize(
    ("written", "phones"),
    [
        ("/ˈka.sa/", "k a1 s a"),
        ("k ˈa s a", "k a1 s a"),
        ("[ˌt͡ʃaːˈo]", "t͡ʃ aː2 o1"),
        ("tʃ aɪ l d", "tʃ aɪ l d"),
        ("/kʰɔ̃˥˩/", "kʰ ɔ̃"),
        ("/le‿z a.mi/", "l e z a m i"),
    ],
)
def test_ipa_is_cut_into_phones(written, phones):
    assert parse_ipa(written) == tuple(phones.split())


@pytest.mark.parametrize(
    "content",
    [
        "casa\t/ˈkasa/, /ˈkaza/\n",
        "# a comment\r\nCASA  k ˈa s a\r\ncasa(2)  k ˈa z a\r\n",
        "casa\t0.9\t0.1\tk ˈa s a\ncasa\t0.1\t0.1\tk ˈa z a\n<unk>\tspn\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_usual_forms_of_a_dictionary_are_one_dictionary(content, encoding, tmp_path):
    (tmp_path / "es.dict").write_bytes(content.encode(encoding))
    (word,) = languages.parse("¡Casa!", Lexicon("es", tmp_path / "es.dict")).words
    assert word.readings == (((("k", "a1", "s", "a"), ("k", "a1", "z", "a")),),)


def test_a_line_that_is_not_ipa_is_named(tmp_path):
    write_dictionary(tmp_path / "bad.tsv", {"casa": "kasa", "house": "HH AW1 S"})
    with pytest.raises(capt.InputError, match="line 2"):
        Lexicon("es", tmp_path / "bad.tsv")
