import os
from pathlib import Path

import pytest

import capt

os.environ["TRITON_INTERPRET"] = "1"  # before any test imports Triton, if only through torch
ROOT = Path(__file__).parent.parent
LONGEST = ["test_training.py", "test_export.py"]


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
