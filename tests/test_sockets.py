"""`/v1/stream`, what guards every socket, and how the server shares its cores."""

import json
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from socket import create_connection

import httpx
import pytest
from made import MISTAKE, WEATHER, samples, wav
from prometheus_client.parser import text_string_to_metric_families
from served import serving
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from capt.app.server import azure, connections, guard, keys, turns
from capt.backend import slices

KEY, PCM = "s3cret", wav(samples(MISTAKE))[44:]


@pytest.fixture(scope="module")
def url(assessor):
    with serving([assessor], key=KEY, local=False, queue=3) as (address, _):
        yield address


def opened(url, path=guard.STREAM, **options):
    return connect(url.replace("http", "ws") + path, proxy=None, **options)


def talk(url, *frames, **options):
    """All that the server says, and the code with which it closes."""
    with opened(url, **options) as socket:
        replies = []
        with suppress(ConnectionClosed):
            for frame in frames:
                socket.send(json.dumps(frame) if isinstance(frame, dict) else frame)
        with suppress(ConnectionClosed):
            while True:
                replies.append(json.loads(socket.recv(60)))
        return replies, socket.close_code


def status_of(url, path, **options):
    try:
        with opened(url, path, **options):
            return 101
    except InvalidStatus as error:
        return error.response.status_code


def http(method, url, key=KEY):
    return httpx.request(method, url, headers={"Authorization": f"Bearer {key}"}, trust_env=False)


def figures(url):
    families = text_string_to_metric_families(http("GET", url + guard.METRICS).text)
    return {(x.name, *x.labels.values()): x.value for own in families for x in own.samples}


def until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never came true")


def test_a_stream_sends_each_word_and_then_the_librarys_result(url, assessor):
    replies, code = talk(
        url, {"text": WEATHER, "key": KEY}, PCM[:33_333], PCM[33_333:], {"end": True}
    )
    result = assessor.score(wav(samples(MISTAKE)), WEATHER).to_dict()
    assert [x["word"]["span"] for x in replies[:-1]] == [x["span"] for x in result["words"]]
    assert (replies[-1], code) == ({"result": result}, 1000)


def test_words_come_during_the_speech_and_silence_ends_it(url):
    with opened(url, f"{guard.STREAM}?key={KEY}") as socket:
        socket.send(json.dumps({"text": WEATHER, "rate": 16_000}))
        socket.send(PCM[:60_000])
        assert json.loads(socket.recv(60))["word"]["text"] == "I"
        socket.send(PCM[60_000:] + bytes(64_000))
        assert [*(json.loads(socket.recv(60)) for _ in range(8))][-1]["result"]["status"] == "ok"


@pytest.mark.parametrize(
    ("frames", "cause", "code"),
    [
        ([{"text": WEATHER}, PCM], "needs a key", 1008),
        ([{"text": WEATHER, "key": "wrong é\ud800"}], "key is wrong", 1008),
        ([PCM], "JSON object", 1007),
        ([{"text": 5, "key": KEY}], "a string", 1007),
        ([{"key": KEY}], '"text"', 1007),
        ([{"text": WEATHER, "key": KEY, "rate": "fast"}], "sample rate", 1007),
        ([{"text": WEATHER, "key": KEY, "lang": "fr"}], "no model", 1007),
        ([{"text": WEATHER, "key": KEY}, {"end": True}], "no samples", 1007),
        ([{"text": WEATHER, "key": KEY}, {"more": 1}], "only audio", 1007),
    ],
)
def test_a_bad_stream_is_told_why(url, frames, cause, code):
    (reply,), closed = talk(url, *frames)
    assert cause in reply["error"] and closed == code


@pytest.mark.parametrize("path", [guard.STREAM, azure.PATH])
def test_sockets_have_limits_of_size_and_idleness(url, path, monkeypatch):
    first = {"text": WEATHER} if path == guard.STREAM else "Path:telemetry\r\n\r\n{}"
    monkeypatch.setattr(guard, "LARGEST_BODY", 5000)
    assert talk(url, first, bytes(6000), path=f"{path}?key={KEY}")[1] == 1009
    limits = ("LONGEST_STALL", "LONGEST_UNKEYED") if path == guard.STREAM else ("LONGEST",)
    for name in limits:
        monkeypatch.setattr(guard, name, 0.1)
    for frames in ([first], []):
        code = talk(url, *frames, path=f"{path}?key={KEY}")[1]
        assert code == (1008 if path == guard.STREAM else 1000)


def test_an_idle_azure_socket_stays_until_its_place_is_needed(url, monkeypatch):
    monkeypatch.setattr(guard, "LONGEST_STALL", 0.1)
    until(lambda: not figures(url)["capt_sockets",])
    with ExitStack() as stack:
        held = [stack.enter_context(opened(url, f"{azure.PATH}?key={KEY}")) for _ in range(3)]
        time.sleep(0.5)
        assert figures(url)["capt_sockets",] == 3
        assert http("POST", f"{url}/v1/assess").status_code == 400
        until(lambda: [socket.close_code for socket in held] == [1000, None, None])


def test_sockets_check_the_key_origin_and_host(url, assessor):
    for path in azure.SOCKET_PATHS:
        queries = "", "?Ocp-Apim-Subscription-Key=no", f"?Ocp-Apim-Subscription-Key={KEY}"
        assert [status_of(url, path + query) for query in queries] == [403, 401, 101]
        until(lambda: not figures(url)["capt_admitted",])
    for path in (guard.STREAM, azure.PATH):
        assert status_of(url, f"{path}?key={KEY}", origin="https://other.example") == 403
    with serving([assessor]) as (local, _):
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        upgrade |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Host": "other.example"}
        reply = httpx.get(local + guard.STREAM, headers=upgrade, trust_env=False)
        assert reply.status_code == 403 and "by that name" in reply.text


def test_sockets_take_places_in_the_queue_and_give_them_back(url):
    keyed = f"{azure.PATH}?key={KEY}"
    until(lambda: not figures(url)["capt_sockets",])
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(opened(url, keyed))
        assert status_of(url, keyed) == http("POST", f"{url}/v1/assess").status_code == 429
        assert talk(url, {"text": WEATHER, "key": KEY})[1] == 1013
    until(lambda: not figures(url)["capt_sockets",])


def test_sockets_with_no_key_cannot_keep_a_real_stream_out(url):
    with ExitStack() as stack:
        strangers = [stack.enter_context(opened(url)) for _ in range(30)]
        replies, code = talk(url, {"text": WEATHER, "key": KEY}, PCM, {"end": True})
        assert (replies[-1]["result"]["status"], code) == ("ok", 1000)
        assert "busy" in strangers[0].recv(60)
        until(lambda: figures(url)["capt_sockets",] <= 3)
    until(lambda: not figures(url)["capt_sockets",])


UPLOAD = f"POST {azure.PATH}?language=en-US&key={KEY} HTTP/1.1\r\nHost: a\r\n"
UPLOAD += "Pronunciation-Assessment: e30=\r\nContent-Length: 99999\r\n\r\n"


def trickled(url, beginning, after=lambda: None):
    """What the server says to a client that sends a byte at a time, before it hangs up."""
    with create_connection(("127.0.0.1", int(url.rpartition(":")[2])), 0.05) as client:
        client.sendall(beginning.encode())
        after()
        said = b""
        for _ in range(1200):
            try:
                client.sendall(b"a")
                said += (data := client.recv(9999))
                if not data:
                    return said
            except TimeoutError:
                continue
            except ConnectionError:
                return said
    pytest.fail("the server never hung up")


@pytest.mark.parametrize(
    ("beginning", "status"),
    [
        ("GET /healthz HTTP/1.1\r\nHost: ", b""),
        ("GET /healthz HTTP/1.1\r\nHost: a\r\n\r\nGET /healthz HTTP/1.1\r\nHost: ", b"200"),
        (UPLOAD.replace(KEY, "wrong"), b"401"),
        (UPLOAD, b"408"),
    ],
    ids=["headers", "later headers", "a refused body", "a body"],
)
def test_a_request_that_trickles_is_cut_off(url, beginning, status, monkeypatch):
    monkeypatch.setattr(connections, "LONGEST_HEADERS", 0.5)
    monkeypatch.setattr(guard, "LONGEST_STALL", 0.5)
    assert trickled(url, beginning)[9:12] == status


def test_the_deadline_for_headers_spares_an_open_socket(url, monkeypatch):
    monkeypatch.setattr(connections, "LONGEST_HEADERS", 0.3)
    with opened(url, f"{guard.STREAM}?key={KEY}") as socket:
        time.sleep(0.8)
        for frame in (json.dumps({"text": WEATHER}), PCM):
            socket.send(frame)
        assert json.loads(socket.recv(60))["word"]["text"] == "I"


def test_an_upload_that_trickles_does_not_hold_up_stopping(assessor, monkeypatch):
    monkeypatch.setattr(connections, "GRACE", 0.2)
    with serving([assessor], key=KEY, local=False) as (address, server):

        def stop():
            until(lambda: figures(address)["capt_admitted",])
            server.should_exit = True

        assert trickled(address, UPLOAD, stop) == b""


def test_a_key_in_a_query_reaches_no_log(url):
    lines, handler = [], logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    loggers = [logging.getLogger(f"uvicorn.{name}") for name in ("error", "access")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    status_of(url, f"{azure.PATH}?Ocp-Apim-Subscription-Key={KEY}&language=en-US")
    status_of(url, f"{guard.STREAM}?key={KEY}", origin="https://other.example")
    http("POST", f"{url}{azure.PATH}?subscription-key={KEY}")
    until(lambda: sum("/v1" in line for line in lines) >= 3)
    for logger in loggers:
        logger.removeHandler(handler)
        logger.setLevel(logging.WARNING)
    assert "language=en-US" in "".join(lines) and KEY not in "".join(lines)


def test_a_token_stands_for_the_key_until_it_expires(url, monkeypatch):
    token = http("POST", url + keys.TOKEN_PATH).text
    assert status_of(url, f"{azure.PATH}?Authorization=Bearer%20{token}") == 101
    assert http("POST", f"{url}/v1/assess", token).status_code == 400
    assert http("POST", f"{url}/v1/assess", f"9{token}").status_code == 401
    assert http("POST", url + keys.TOKEN_PATH, token).status_code == 401
    assert http("GET", url + guard.METRICS, token).status_code == 401
    monkeypatch.setattr(keys, "LIFETIME", -1)
    assert (
        "expired" in http("POST", f"{url}/v1/assess", http("POST", url + keys.TOKEN_PATH).text).text
    )


def test_metrics_are_behind_the_key_and_count_requests(url):
    assert httpx.get(url + guard.METRICS, trust_env=False).status_code == 403
    for name in ("a", "b"):
        http("GET", f"{url}/{name}")
    until(lambda: figures(url)["capt_requests_total", "other", "404"] == 2)


def test_a_short_job_is_done_between_the_slices_of_a_long_one(monkeypatch):
    monkeypatch.setattr(turns, "SHORT", 0.02)
    shared, order, stop = turns.Turns(1), [], threading.Event()

    def long():
        while not stop.wait(0.005):
            slices.pause()
            order.append("long")

    def short():
        before = len(order)
        time.sleep(0.1)
        return len(order) - before

    with ThreadPoolExecutor() as pool:
        pool.submit(shared.run, long)
        until(lambda: len(order) > 10)
        slices_meanwhile, count = shared.run(short), len(order)
        until(lambda: len(order) > count + 1)
        stop.set()
    assert slices_meanwhile <= 1 and not shared.jobs


def test_scoring_a_long_recording_pauses_all_the_way(assessor):
    pauses = []
    with slices.waiting_by(lambda: pauses.append(1)):
        assessor.score(wav(samples(MISTAKE).repeat(3)), WEATHER * 3)
    assert len(pauses) > 10
