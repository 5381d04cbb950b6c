"""The docs' examples run, their links lead somewhere, and imports run one way."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from made import ROOT

from capt.app.cli import main

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("capt/models/*/*.md")),
]
ORDER = (
    "errors extras result io backend hmm dtw audio languages advice acoustic alignment papers "
    "scoring migrations learner recognition comparison live transcription assessor __init__ app "
    "__main__ lab"
).split()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("browser")
    )
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
    for line in re.findall(
        r"^(?:\.venv/bin/)?capt (.*)", "".join(blocks(page, "sh")), re.MULTILINE
    ):
        assert "runs/" in line or main(shlex.split(line, comments=True)) == 0
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.parametrize("page", ["architecture", "papers"])
def test_the_code_that_the_docs_name_is_there(page):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    files = re.findall(r"`([\w/]+\.py)`", text)
    assert files and [file for file in files if not (ROOT / "capt" / file).is_file()] == []


def test_imports_run_one_way():
    for file in (ROOT / "capt").rglob("*.py"):
        own = file.relative_to(ROOT / "capt").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = [node.module] if isinstance(node, ast.ImportFrom) else []
                for name in (".".join([*prefix, alias.name]).split(".") for alias in node.names):
                    assert own == "lab" or name[0] not in (
                        "lightning",
                        "hydra",
                        "omegaconf",
                        "wandb",
                    ), file
                    if name[0] == "capt" and len(name) > 1:
                        assert ORDER.index(name[1]) <= ORDER.index(own), (file, name)


@pytest.mark.slow
def test_kernels_are_cached_where_the_package_cannot_be_written(tmp_path):
    package = shutil.copytree(
        ROOT / "capt", tmp_path / "capt", ignore=shutil.ignore_patterns("__pycache__", "models")
    )
    (package / "hmm" / "__pycache__").touch()  # a file in its way stops even root
    code = (
        "from capt import hmm; hmm.Graph([0], [1], [0]);"
        "print(sum(hmm.layout._pack.stats.cache_hits.values()), hmm.__file__)"
    )
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}
    runs = [
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True)
        for _ in range(2)
    ]
    assert [run.split()[0] for run in runs] == ["0", "1"]
    assert str(package) in runs[0]
