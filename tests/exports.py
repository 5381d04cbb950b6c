"""What the export's tests share: a folder, the example, the page, and comparing their results."""

import importlib.util
import json
import logging
import tempfile
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import chromium
import onnxruntime
import pytest
import torch
from made import ROOT
from playwright.sync_api import expect

from capt.app.cli import main
from capt.app.export import texts, tracing
from capt.app.export.assessor import OUTPUTS, AssessorGraph
from capt.assessor import model_folder
from capt.migrations import load_model

EXAMPLE, PAGE = ROOT / "examples" / "assess_onnx.py", ROOT / "examples" / "browser"
RUNTIME = PAGE / "node_modules" / "onnxruntime-web"
needs_browser = pytest.mark.skipif(
    not (chromium.PATH and RUNTIME.is_dir()), reason="it needs Chromium and onnxruntime-web"
)
LEFT_OUT = {"other_reading", "advice", "likeliest"}  # of a word and of a phone

spec = importlib.util.spec_from_file_location("assess_onnx", EXAMPLE)
example = importlib.util.module_from_spec(spec)
spec.loader.exec_module(example)


def export_slim(folder, language, lines, *options, without=()):
    """The shipped model with one member in each ensemble, which is quicker to trace. That
    model is in `folder / "model"`.
    """
    model = load_model(model_folder(language), without)
    for ensemble in filter(None, [model.grader, model.stress and model.stress.network]):
        ensemble.members = ensemble.members[:1]
        ensemble.settings["members"] = 1
    model.save(folder / "model")
    (folder / "lessons.txt").write_text("\n".join(lines), encoding="utf-8")
    places = "--model", folder / "model", "--texts", folder / "lessons.txt", "--out", folder / "out"
    with pytest.MonkeyPatch.context() as patch:  # with pytest's handler, torch logs its every step
        patch.setattr(logging.getLogger("torch.__trace"), "handlers", [])
        assert main(["export", *map(str, places), *options]) == 0
    return folder / "out"


def on_torch(assessor):
    """The example, with the very modules that are traced where it has onnxruntime."""
    model, app = assessor._model, example.Assessor.__new__(example.Assessor)
    graph, app.sounds = AssessorGraph(model).eval(), texts.sounds(model)
    app.encoder = SimpleNamespace(run=lambda _, x: model.encoder([torch.tensor(x["samples"])]))
    app.assessor = SimpleNamespace(
        run=lambda _, x: graph(**{k: torch.as_tensor(x[k]) for k in x}),
        get_outputs=lambda: [SimpleNamespace(name=name) for name in OUTPUTS],
    )
    app.score = torch.no_grad()(app.score)
    return app


def on_onnxruntime(module, inputs, axes, outputs):
    graph = tracing.traced(module, inputs, axes, [f"out{n}" for n in range(outputs)])
    session = onnxruntime.InferenceSession(graph.SerializeToString())
    return lambda given: session.run(None, {name: x.numpy() for name, x in given.items()})


def assert_same(ours, theirs, points=0.3, where="result"):
    """An exported result, or a part of it, against capt's."""
    if isinstance(ours, dict):
        assert theirs and (where == "result" or set(ours) == set(theirs) - LEFT_OUT), where
        for name, value in ours.items():
            assert_same(value, theirs[name], points, f"{where}.{name}")
    elif isinstance(ours, list):
        assert len(ours) == len(theirs), where
        for at, pair in enumerate(zip(ours, theirs, strict=True)):
            assert_same(*pair, points, f"{where}[{at}]")
    elif isinstance(theirs, float):
        most = points / 50 if where.endswith(("start", "end")) else points
        assert ours == pytest.approx(theirs, abs=most), where
    else:
        assert ours == theirs, where


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def in_browser(model, *flags):
    """The page, and a function that gives it a WAV file for a line. Once it has loaded, the
    browser is offline.
    """
    with tempfile.TemporaryDirectory() as name:
        for file in (*PAGE.glob("*.*"), PAGE / "node_modules"):
            (Path(name) / file.name).symlink_to(file)
        (Path(name) / "model").symlink_to(model)
        with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=name)) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            try:
                with chromium.opened(f"http://127.0.0.1:{server.server_port}/", *flags) as page:
                    expect(page.locator("#status")).to_contain_text("Press Record", timeout=120_000)
                    page.context.set_offline(True)
                    yield page, partial(score_on, page)
            finally:
                server.shutdown()


def score_on(page, take, line):
    page.select_option("#text", str(line))
    page.set_input_files("#file", {"name": "take.wav", "mimeType": "audio/wav", "buffer": take})
    expect(page.locator("#result")).to_be_visible()
    return json.loads(page.locator("#json").text_content())
