"""Standard British English, against what its dictionaries give."""

import base64
import json
import re

import httpx
import pytest
from made import path
from served import serving

import capt
from capt import InputError, languages
from capt.app import expected
from capt.app.cli import main
from capt.app.server import azure
from capt.languages.english import british_sounds, dictionary, tagger

TEXT = "My father can't park the new car by the shop."


def shown(text):
    """Each word's readings, in IPA."""
    entries = expected.to_dict(languages.parse(text, "en-GB"), languages.BRITISH)["words"]
    return [[x["written"].strip("/") for x in entry["readings"]] for entry in entries]


def flagged(result):
    return {word.text for word in result.words if word.status != "ok"}


@pytest.mark.parametrize(
    "pair",
    "car=kɑː bath=bɑːθ maths=mæθs lot=lɒt new=njuː bird=bɜːd hair=heə Z=zed flavour=ˈfleɪvə "
    "laboratory=ləˈbɒrətəri tomato=təˈmɑːtəʊ dancing=ˈdɑːnsɪŋ things=θɪŋz flowers=ˈflaʊəz "
    "Oxford's=ˈɒksfədz advertisements=ədˈvɜːtɪsmənts reduce=rɪˈdjuːs".split(),
)
def test_the_usual_reading(pair):
    word, sounds = pair.split("=")
    assert shown(word)[0][0] == sounds


def test_an_r_is_said_only_before_a_vowel():
    assert shown("far away")[0] == ["fɑːr", "fɑː"]
    assert shown("far behind")[0] == shown("far, away")[0] == ["fɑː"]


def test_dates_numbers_and_words_with_two_readings():
    assert shown("3/4/2024")[0][0].startswith("ðə θɜːd ɒv ˈeɪprɪl")
    assert shown("1/2 cup")[0][0] == "wʌn hɑːf"
    assert shown("120")[0][0] == "wʌn ˈhʌndrəd ənd ˈtwenti"
    assert shown("She broke the record")[-1] == ["ˈrekɔːd"]


def test_every_sound_of_the_dictionary_is_one_of_the_models():
    listed = ",".join(dictionary.read("british.dict.gz").values())
    forms = set(re.findall("ɪə|ʊə|.ː|[^,ˈˌ]", listed))
    for word in list(filter(dictionary.lookup, tagger.shipped().known))[::20]:
        forms |= set(british_sounds.forms(word, dictionary.lookup(word)))
    heard = {phone for form in forms for way in british_sounds.heard(form) for phone in way}
    assert set(map(languages.bare, heard)) == set(dictionary.PHONES) - {"SIL"}


@pytest.mark.parametrize("name", ["en-GB", "en_gb", "EN-UK", "British English", "English (UK)"])
def test_its_names(name):
    assert languages.tag_named(name) == "en-GB"


def test_each_accent_is_right_in_its_own_english(assessor):
    british = assessor.with_accent("GB")
    own, other = british.score(path("british"), TEXT), assessor.score(path("british"), TEXT)
    assert (own.language, own.accent, other.accent, flagged(own)) == ("en", "GB", "US", set())
    (vowel,) = (x for x in other.words[2].phones if x.accented or x.status != "ok")
    assert (vowel.phone, vowel.heard_ipa) == ("AE", "ɑ")
    assert ["".join(p.ipa for p in own.words[at].phones) for at in (6, 9)] == ["kɑː", "ʃɒp"]


@pytest.mark.xfail(
    reason="the detector does not hear the added r", raises=AssertionError, strict=False
)
def test_a_regional_r_is_flagged_under_strict(assessor):
    strict = assessor.with_accent("GB").score(path("american"), TEXT, strictness="strict")
    assert "park" in flagged(strict)


def test_a_regional_r_passes_and_a_wrong_sound_never_does(assessor):
    british = assessor.with_accent("GB")
    normal, strict = (
        british.score(path("american"), TEXT, strictness=x) for x in ("normal", "strict")
    )
    assert "park" not in flagged(normal)
    assert strict.scores == normal.scores
    assert flagged(british.score(path("british"), TEXT.replace("park", "peak"))) == {"peak"}


def test_only_english_has_accents(chinese):
    assert capt.load("en-GB").accent == "GB" and chinese.accent is None
    with pytest.raises(InputError, match="no accent 'GB' of Mandarin"):
        chinese.with_accent("GB")


def test_a_row_of_a_table_names_its_accent(tmp_path):
    rows = "".join(
        f"{path('british')}\t{TEXT}\t{lang}\n" for lang in ("en", "American English", "en-GB")
    )
    (tmp_path / "class.tsv").write_text("audio\ttext\tlang\n" + rows, encoding="utf-8")
    out = tmp_path / "out.jsonl"
    assert main(["batch", str(tmp_path / "class.tsv"), "--lang", "en-GB", "--out", str(out)]) == 0
    lines = out.read_text(encoding="utf-8").splitlines()
    assert [json.loads(line)["accent"] for line in lines] == ["GB", "US", "GB"]


def test_the_routes_take_it(assessor):
    sound = path("british").read_bytes()
    settings = {"ReferenceText": TEXT, "PhonemeAlphabet": "IPA"}
    header = {azure.HEADER: base64.b64encode(json.dumps(settings).encode())}
    with serving([assessor]) as (url, _), httpx.Client(base_url=url, trust_env=False) as client:
        form = {"files": {"audio": ("take", sound)}, "data": {"text": TEXT, "lang": "en-GB"}}
        assert client.post("/v1/assess", timeout=60, **form).json()["accent"] == "GB"
        reply = client.post(f"{azure.PATH}?language=en-GB", content=sound, headers=header).json()
    assert [x["Phoneme"] for x in reply["NBest"][0]["Words"][-1]["Phonemes"]] == ["ʃ", "ɒ", "p"]
