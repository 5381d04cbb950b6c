import os
from pathlib import Path

import pytest
import torch

import capt

ROOT = Path(__file__).parent.parent
LONGEST = ["test_training.py", "test_export.py"]


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run tests/gpu on a GPU, not a stand-in")


def pytest_configure(config):
    """Before any test imports Triton, which `import torch` alone does not."""
    os.environ["TRITON_INTERPRET"] = "0" if config.getoption("gpu") else "1"


def pytest_collection_modifyitems(items):
    """Each process takes whole files, and would end alone if it came to a long one last."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


@pytest.fixture(scope="session")
def assessor():
    return capt.load("en")


@pytest.fixture(scope="session")
def chinese():
    return capt.load("zh")


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the corpora are not here")
    return folder


@pytest.fixture
def gpu(request):
    if not request.config.getoption("gpu"):
        pytest.skip("it needs a GPU: see make test-gpu")
    return torch.device("cuda", 0)


@pytest.fixture
def device(request, monkeypatch):
    """The GPU under `make test-gpu`, and otherwise a stand-in for one."""
    if request.config.getoption("gpu"):
        yield request.getfixturevalue("gpu")
        return
    from stand_in import standing_in

    monkeypatch.setattr("capt.backend.triton_check.find_spec", lambda _: None)
    with standing_in() as other:
        yield other


@pytest.fixture
def agree(record_property):
    """Checks that two lists of tensors are near, and puts their largest difference on record."""

    def check(ours, theirs, tolerance):
        gaps = [(a - b).nan_to_num().abs().flatten() for a, b in zip(ours, theirs, strict=True)]
        record_property("largest difference", float(torch.cat([torch.zeros(1), *gaps]).max()))
        torch.testing.assert_close(ours, theirs, rtol=tolerance, atol=tolerance)

    return check
