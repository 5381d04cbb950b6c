"""The wheel holds everything, and scores from any folder without the extras."""

import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import distributions

import pytest
from made import CLEAR, ROOT, WEATHER

EXTRAS = "lightning hydra wandb transformers matplotlib fastapi uvicorn starlette onnx onnxscript"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in ("capt", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    zipfile.ZipFile(next(source.glob("dist/*.whl"))).extractall(site)
    return site


def run(site, *arguments):
    """With the extras' packages hidden, and numba's compiler off: compiling would take a minute."""
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({EXTRAS.split()})); "
        f"import capt.app.cli as c; assert {str(site)!r} in c.__file__; sys.exit(c.main())"
    )
    env = os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        cwd=site.parent,
        env=env,
        capture_output=True,
        text=True,
    )


def test_every_file_is_in_the_wheel(installed):
    for folder, place in (("capt", "capt"), ("conf", "capt/conf")):
        files = (
            f for f in (ROOT / folder).rglob("*") if f.is_file() and "__pycache__" not in f.parts
        )
        assert [
            f for f in files if not (installed / place / f.relative_to(ROOT / folder)).exists()
        ] == []


def test_the_licence_covers_the_dictionaries_in_the_wheel(installed):
    (package,) = distributions(path=[str(installed)])
    assert {"BSD-2-Clause", "Apache-2.0"} <= set(package.metadata["License-Expression"].split())
    shipped = {file.name for file in (installed / "capt").rglob("*LICENSE*")}
    listed = {name.rpartition("/")[2] for name in package.metadata.get_all("License-File")}
    assert listed == {"LICENSE", *shipped} and len(shipped) == 2


def test_it_scores_without_the_extras_and_names_them(installed):
    done = run(installed, "score", str(CLEAR), WEATHER, "--precision", "fp32")
    assert "Every sound was clear" in done.stdout, done.stderr
    for command in (["serve"], ["export", "--out", "x"]):
        done = run(installed, *command)
        assert (done.returncode, f"capt[{command[0]}]" in done.stderr) == (2, True)
