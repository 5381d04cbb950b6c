"""The HTTP interface, against a real server on loopback."""

import base64
import json
import mimetypes
import struct
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import torch
from made import CLEAR, MISTAKE, RABBIT, WEATHER, path, samples, wav
from served import serving

from capt.app import workers
from capt.app.cli import main
from capt.app.server import azure, guard


@pytest.fixture(scope="module")
def client(assessor):
    with serving([assessor], origins=("https://school.example",)) as (url, _), connect(url) as own:
        yield own


def connect(url):
    return httpx.Client(base_url=url, timeout=60, trust_env=False)


def assess(client, audio=None, text=WEATHER, headers=None, **fields):
    files = {"audio": ("take", MISTAKE.read_bytes() if audio is None else audio)}
    return client.post("/v1/assess", files=files, data={"text": text, **fields}, headers=headers)


def as_azure(client, body, query="language=en-US", **settings):
    header = base64.b64encode(json.dumps({"ReferenceText": WEATHER} | settings).encode())
    return client.post(f"{azure.PATH}?{query}", content=body, headers={azure.HEADER: header})


def test_the_result_is_the_librarys(client, assessor):
    assert assess(client).json() == assessor.score(MISTAKE, WEATHER).to_dict()
    assert client.get("/healthz").json()["languages"] == ["en"]
    assert {"/v1/assess", azure.PATH} < set(client.get("/openapi.json").json()["paths"])
    assert "//cdn" not in client.get("/docs").text


def test_each_request_has_its_own_strictness(client, assessor):
    levels, trill = ["lenient", "strict"] * 2, path("trill").read_bytes()
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(
            lambda level: assess(client, trill, RABBIT, strictness=level).json(), levels
        )
    results = [assessor.score(trill, RABBIT, strictness=level).to_dict() for level in levels]
    for reply, result in zip(replies, results, strict=True):
        ours, theirs = ([word["scores"]["total"] for word in x["words"]] for x in (reply, result))
        assert ours == pytest.approx(theirs, abs=0.11)
        assert [x["status"] for x in reply["words"]] == [x["status"] for x in result["words"]]
    assert results[0]["words"] != results[1]["words"]
    refused = assess(client, strictness="harsh")
    assert refused.status_code == 400 and "lenient, normal or strict" in refused.text


def test_bad_requests_name_their_cause_and_harm_no_other(client):
    playlist = f"#EXTM3U\n#EXTINF:3,\n{CLEAR}\n".encode()
    requests = [
        (200, "think", lambda: assess(client)),
        (400, "audio", lambda: assess(client, b"not a recording")),
        (400, "audio", lambda: assess(client, playlist)),
        (400, "audio", lambda: assess(client, str(CLEAR).encode())),
        (
            400,
            "a file",
            lambda: client.post(
                "/v1/assess", files={"audio": (None, str(CLEAR)), "text": (None, "a")}
            ),
        ),
        (400, "RTF", lambda: assess(client, text=r"{\rtf1 hello}")),
        (400, "empty", lambda: assess(client, text="")),
        (400, "no model", lambda: assess(client, lang="../en")),
        (400, "Mandarin", lambda: assess(client, text="你好")),
        (400, "multipart", lambda: client.post("/v1/assess", json={})),
        (
            400,
            "form",
            lambda: client.post(
                "/v1/assess", content=b"x", headers={"Content-Type": "multipart/form-data"}
            ),
        ),
        (200, "think", lambda: assess(client)),
    ]
    with ThreadPoolExecutor(len(requests)) as pool:
        replies = list(pool.map(lambda own: own[2](), requests))
    for (status, cause, _), reply in zip(requests, replies, strict=True):
        assert (reply.status_code, cause in reply.text) == (status, True), reply.text


def test_a_field_in_gbk_is_read_as_mandarin(chinese):
    with serving([chinese]) as (url, _), connect(url) as client:
        for words in ("一般", "他要买茶"):
            assert assess(client, text=words.encode("gbk")).json()["text"] == words


@pytest.mark.parametrize(
    ("request_charset", "part_charset", "data", "words"),
    [
        ("ISO-8859-1", "UTF-8", "café".encode(), "café"),
        ("binary", "", b"hello", "hello"),
        ("", "cp1252", "Ã©".encode("cp1252"), "Ã©"),
        ("", "", "½".encode(), "½"),
    ],
)
def test_a_declared_charset_is_used_unless_it_is_a_default(
    client, request_charset, part_charset, data, words
):
    def part(name, more, content):
        return (
            f'--x\r\nContent-Disposition: form-data; name="{name}"{more}\r\n\r\n'.encode() + content
        )

    parts = [
        part("audio", '; filename="a:b"', MISTAKE.read_bytes()),
        part("text", f"\r\nContent-Type: text/plain; charset={part_charset}", data),
    ]
    body = b"\r\n".join([*parts, b"--x--"])
    headers = {"Content-Type": f"multipart/form-data; boundary=x; charset={request_charset}"}
    pieces = (body[at : at + 7] for at in range(0, len(body), 7))
    assert client.post("/v1/assess", content=pieces, headers=headers).json()["text"] == words


def test_the_pages_scripts_have_their_type_whatever_the_system_says(assessor):
    mimetypes.add_type("text/plain", ".js")  # as some Windows registries have it
    with serving([assessor]) as (url, _), connect(url) as client:
        assert client.get("/page/main.js").headers["content-type"].startswith("text/javascript")


def test_no_audio_touches_the_disk(client, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    monkeypatch.setattr(tempfile, "NamedTemporaryFile", None)
    assert assess(client, wav(torch.nn.functional.pad(samples(), (0, 520_000)))).status_code == 200


def test_too_much_is_refused_with_or_without_a_length(client, monkeypatch):
    monkeypatch.setattr(guard, "LARGEST_BODY", 5000)
    assert assess(client).status_code == 413
    assert as_azure(client, iter([b"x" * 4000] * 2)).status_code == 413


def test_other_sites_are_refused_unless_allowed(client):
    for origin, status in (
        ("https://other.example", 403),
        ("null", 403),
        (str(client.base_url), 200),
    ):
        assert assess(client, headers={"Origin": origin}).status_code == status
    allowed = assess(client, headers={"Origin": "https://school.example"})
    assert allowed.headers["access-control-allow-origin"] == "https://school.example"
    assert client.get("/healthz", headers={"Host": "other.example"}).status_code == 403


def test_a_key_is_asked_for_where_one_is_set(assessor):
    with serving([assessor], key="s3cret", local=False) as (url, _), connect(url) as client:
        headers = [
            {},
            {"Authorization": "Bearer no"},
            {"Authorization": "bearer s3cret"},
            {"Ocp-Apim-Subscription-Key": "s3cret"},
        ]
        assert [assess(client, headers=own).status_code for own in headers] == [403, 401, 200, 200]
        assert client.get("/healthz").status_code == 200


def test_other_addresses_need_a_key(capsys, monkeypatch):
    monkeypatch.delenv("CAPT_API_KEY", raising=False)
    assert main(["serve", "--host", "0.0.0.0"]) == 2
    assert "needs a key" in capsys.readouterr().err


class Held:
    """An assessor that waits until it is let go, and notes its batches' sizes."""

    language = "en"

    def __init__(self, result):
        self.result, self.go, self.sizes = result, threading.Event(), []

    def score_many(self, pairs, strictness):
        self.sizes.append(len(pairs))
        assert self.go.wait(30)
        return [self.result] * len(pairs)


def test_waiting_requests_are_batched_bounded_and_finished_on_stopping(assessor, monkeypatch):
    monkeypatch.setattr(workers, "MOST", 1)
    held = Held(assessor.score(CLEAR, WEATHER))
    with (
        serving([held], queue=4) as (url, server),
        connect(url) as client,
        ThreadPoolExecutor(4) as pool,
    ):
        replies = [pool.submit(assess, client)]
        while not held.sizes:
            time.sleep(0.01)
        replies += [pool.submit(assess, client) for _ in range(3)]
        while len(server.config.app.state.batcher.waiting) < 3:
            time.sleep(0.01)
        assert assess(client).status_code == 429
        server.should_exit = True
        time.sleep(0.3)
        held.go.set()
        assert [reply.result().status_code for reply in replies] == [200] * 4
    assert held.sizes == [1, 3]


def test_azures_sample_client_is_understood(client, assessor):
    sound = wav(samples(MISTAKE))
    header = (
        b"RIFF\0\0\0\0WAVEfmt "
        + struct.pack("<IHHIIHHH", 18, 1, 1, 16_000, 32_000, 2, 16, 0)
        + b"data\0\0\0\0"
    )
    settings = {
        "GradingSystem": "HundredMark",
        "Dimension": "Comprehensive",
        "EnableProsodyAssessment": "True",
    }
    reply = as_azure(
        client, iter([header, sound[44:]]), "language=EN-us&format=detailed", **settings
    ).json()
    result, (best,) = assessor.score(sound, WEATHER), reply["NBest"]
    assert (reply["RecognitionStatus"], reply["DisplayText"]) == ("Success", WEATHER)
    assert (best["PronScore"], best["ProsodyScore"]) == (result.scores.total, result.scores.prosody)
    think = best["Words"][1]
    assert (think["Word"], think["Offset"]) == ("think", round(result.words[1].start * 1e7))
    assert [own["Phoneme"] for own in think["Phonemes"]] == ["th", "ih", "ng", "k"]


def test_azures_settings(client):
    body, longer = CLEAR.read_bytes(), WEATHER.replace("weather", "horrible weather")
    (plain,) = as_azure(client, body, ReferenceText=longer, Granularity="Word").json()["NBest"]
    (miscue,) = as_azure(client, body, ReferenceText=longer, EnableMiscue=True).json()["NBest"]
    assert 4 < plain["AccuracyScore"] <= 5
    assert "PronScore" not in plain
    assert "Phonemes" not in plain["Words"][0]
    assert [own["Words"][3]["ErrorType"] for own in (plain, miscue)] == [
        "Mispronunciation",
        "Omission",
    ]
    assert "Words" not in as_azure(client, body, Granularity="FullText").json()["NBest"][0]
    assert (
        as_azure(client, wav(samples() * 0)).json()["RecognitionStatus"] == "InitialSilenceTimeout"
    )
    assert (
        as_azure(client, body, ReferenceText="Cats climb high trees at night").json()[
            "RecognitionStatus"
        ]
        == "NoMatch"
    )
    bad = [
        as_azure(client, body, ""),
        as_azure(client, body, "language=fr-FR"),
        as_azure(client, b"x"),
        as_azure(client, body, Dimension="x"),
    ]
    assert [reply.status_code for reply in bad] == [400] * 4
