"""A language from outside the package: a dictionary in IPA, some recordings, and a config."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import httpx
import pytest
import torch
import uvicorn
from made import CLEAR, MISTAKE, path, samples, wav
from served import serving
from test_training import SMALL, config, encoder
from tiny import tiny_encoder

import capt
from capt import languages
from capt.app import patterns
from capt.app.cli import main
from capt.lab import entry
from capt.lab.training.data import read_splits
from capt.languages.lexicon import Lexicon, parse_ipa
from capt.languages.script import table
from capt.learner.profile import Pattern, Tally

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
    moved = shutil.copytree(model, tmp_path / "moved" / model.name)  # a result has that name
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


def test_the_serve_command_starts_whatever_the_dictionary_begins_with(model, tmp_path, monkeypatch):
    moved, started = shutil.copytree(model, tmp_path / "moved"), []
    write_dictionary(moved / "dictionary.tsv", {"а приори": "bɪ", "-ит": "ɪt"})
    monkeypatch.setattr(uvicorn.Server, "run", lambda _, sockets: started.extend(sockets))
    assert main(["serve", "--model", str(moved), "--port", "0"]) == 0
    started.pop().close()


def test_a_profile_opens_under_a_dictionary_without_its_phones(model, tmp_path, capsys):
    assessor = capt.load(model)
    profile = assessor.profile(SPOKEN.items())
    gone = [Pattern("ʝ", "ʎ", "ɲ_ʝ_*", 5, 6, []), Pattern("θ", "ʎ", "*_θ_*", 5, 6, [])]
    older = replace(profile, patterns=gone, tallies=profile.tallies | {"ɲ_ʝ_#": Tally(6)})
    assert assessor.score(CLEAR, WEATHER, learner=older).status == "ok"
    assert assessor.profile([(MISTAKE, WEATHER)], learner=older).tallies["ɲ_ʝ_#"].of == 6
    patterns.show(older)
    assert "/ʝ/" in capsys.readouterr().out


def test_training_names_an_unknown_word_and_the_phones_it_seldom_hears(root, caplog):
    dictionary = write_dictionary(root / "more.tsv", DICTIONARY | {"жук": "ʒuk"})
    data = ["data=table", f"data.path={root / 'speech.tsv'}", "data.language=more"]
    read_splits(config("train", [*data, f"data.dictionary={dictionary}"]).data)
    left_out, rare = caplog.messages
    assert "4 recordings" in left_out and "'нет'" in left_out
    assert "ʒ" in rare.split() and "ə" not in rare.split()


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
        ("dˈos mˈil", "d o1 s m i1 l"),
        ("ˈgoʧe:", "ɡ o1 t͡ʃ eː"),
        ("kˈot\u200dʃe", "k o1 t͡ʃ e"),
        ("(en)wˈik(fr)", "w i1 k"),
        ("ɹȁzᵻz", "ɹ a z ᵻ z"),
        ("/kʰɔ̃˥˩/", "kʰ ɔ̃"),
        ("/le‿z a.mi/", "l e z a m i"),
    ],
)
def test_ipa_is_cut_into_phones(written, phones):
    assert parse_ipa(written, {"tʃ", "aɪ"}) == tuple(phones.split())


@pytest.mark.parametrize(
    "content",
    [
        "casa\t/ˈkasa/, /ˈkaza/\n",
        "# a comment\r\nCASA  k ˈa s a\r\ncasa(2)  k ˈa z a\r\n",
        "casa\t0.9\t0.1\tk ˈa s a\ncasa\t0.1\t0.1\tk ˈa z a\n<unk>\tspn\n",
        "casa\t1e-05\tk ˈa s a\ncasa\t0,9\tk ˈa z a\neh\tspn\n!sil\tsil\n",
        'Word,IPA\r\ncasa,"/ˈkasa/, /ˈkaza/"\r\n',
        "palabra;pronunciación\ncasa;k ˈa s a\ncasa; k ˈa z a\n",
        '"casa"\t"/ˈkasa/ /ˈkaza/"\t1234\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_usual_forms_of_a_dictionary_are_one_dictionary(content, encoding, tmp_path):
    (tmp_path / "es.dict").write_bytes(content.encode(encoding))
    spanish = Lexicon("es", tmp_path / "es.dict")
    (word,) = languages.parse("¡Casa!", spanish).words
    assert list(spanish.entries) == ["casa"]
    assert word.readings == (((("k", "a1", "s", "a"), ("k", "a1", "z", "a")),),)


@pytest.mark.parametrize(
    ("entries", "word", "phones"),
    [
        ({"casa": "kˈasa", "mil": "mˈil", "2000": "dˈos mˈil"}, "2000", "d o1 s m i1 l"),
        ({"baile": "b aj l e", "hay": "aj"}, "hay", "aj"),
        ({"tiene": "t ˈi̯e n e"}, "tiene", "t i̯e1 n e"),
        ({"vaca": "βaka"}, "vaca", "β a k a"),
        ({"hipo": "ipo", "hipa": "ipa", "cil": "sil"}, "hipa", "i p a"),
        ({"ışık": "ɯʃɯk", "iyi": "iji"}, "Işık", "ɯ ʃ ɯ k"),
        ({"ışık": "ɯʃɯk", "iyi": "iji"}, "İyi", "i j i"),
        ({"col·legi": "kulɛʒi"}, "col·legi", "k u l ɛ ʒ i"),
        ({"cómo": "komo"}, "có\xadmo", "k o m o"),
        ({"'s": "s"}, "'s", "s"),
    ],
)
def test_an_entry_is_found_and_survives_the_model_folder(entries, word, phones, tmp_path):
    first = Lexicon("es", write_dictionary(tmp_path / "es.tsv", entries))
    for name, content in first.files().items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    for language in (first, Lexicon("es", tmp_path / "dictionary.tsv", tmp_path / "phones.tsv")):
        assert [found.phones for found in language.words(word)] == [tuple(phones.split())]
        assert all(language.words(text) for _, text in language.examples)


@pytest.mark.parametrize("line", ["house\tHH AW1 S", "mesa\tmesa\tnoun", "ˈmesa\tmesa", "mesa"])
def test_a_line_that_is_not_ipa_is_named(line, tmp_path):
    (tmp_path / "bad.tsv").write_text(f"casa\tkasa\n{line}", encoding="utf-8")
    with pytest.raises(capt.InputError, match="line 2"):
        Lexicon("es", tmp_path / "bad.tsv")
