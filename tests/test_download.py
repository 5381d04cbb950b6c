"""The encoder's download, against a stand-in for the hub on loopback."""

import errno
import hashlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import huggingface_hub
import pytest

from capt import InputError
from capt.acoustic import download

PINNED, MOVED, WEIGHTS = "a" * 40, "b" * 40, b"weights" * 100


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.server.asked.append(revision := self.path.split("/")[-2])
        commit, content = self.server.revisions.get(revision, (None, b""))
        self.send_response(200 if commit else 404)
        about = {"X-Repo-Commit": commit, "ETag": hashlib.sha256(content).hexdigest()}
        for name, value in (about if commit else {"X-Error-Code": "RevisionNotFound"}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        return content

    def do_GET(self):
        self.wfile.write(self.do_HEAD()[: self.server.sent])

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Hub)
    server.asked, server.sent = [], None
    server.revisions = {PINNED: (PINNED, WEIGHTS), "main": (MOVED, b"other weights")}
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    real, address = huggingface_hub.hf_hub_download, f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr(
        huggingface_hub, "hf_hub_download", lambda *a, **k: real(*a, **k, endpoint=address)
    )
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", False)
    pin = download.Pin(PINNED, {"w.bin": hashlib.sha256(WEIGHTS).hexdigest()})
    monkeypatch.setitem(download.PINS, "some/model", pin)
    yield server
    server.shutdown()
    server.server_close()


def fetched():
    return download.fetch("some/model", "w.bin").read_bytes()


def test_the_pinned_bytes_are_fetched_and_checked_once(hub, monkeypatch):
    assert fetched() == WEIGHTS
    hub.asked.clear()
    monkeypatch.setattr(download, "hashlib", None)
    assert (fetched(), hub.asked) == (WEIGHTS, [])


def test_other_bytes_are_refused_every_time(hub):
    hub.revisions[PINNED] = PINNED, b"other weights"
    for _ in range(2):
        with pytest.raises(InputError, match="not the file that capt was trained with"):
            fetched()


def test_a_branch_is_never_taken_for_the_pinned_revision(hub):
    del hub.revisions[PINNED]
    with pytest.raises(InputError, match=r"cannot download w\.bin of some/model"):
        fetched()
    assert "main" not in hub.asked


def test_a_cut_off_download_is_refused_and_the_next_one_works(hub, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)  # between the client's own tries
    hub.sent = 0
    with pytest.raises(InputError, match="needs a network connection"):
        fetched()
    hub.sent = None
    assert fetched() == WEIGHTS


def test_a_full_disk_says_so(hub, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(huggingface_hub.file_download, "http_get", full)
    with pytest.raises(InputError, match="No space left on device"):
        fetched()
