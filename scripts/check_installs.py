"""Install the wheel as users get it, and use it: `make test-installs`.

Once on the newest Python at hand with the newest packages, and once on the oldest with the lowest
versions that pyproject.toml allows. Pythons are found by uv and in pyenv's folder.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent.resolve()
UV = [sys.executable, "-m", "uv"]
OLDEST, FIRST_WITHOUT_HYDRA = (3, 10), (3, 14)
EXTRAS = "serve,train"  # export asks for a newer torch than scoring does
Version = tuple[int, ...]

SERVE = """
import sys, capt
from starlette.testclient import TestClient
from capt.app.server import Policy, make_app
with TestClient(make_app([capt.load("en")], Policy()), "http://localhost") as client:
    audio = {"audio": open(sys.argv[1], "rb")}
    reply = client.post("/v1/assess", data={"text": sys.argv[2]}, files=audio)
print(reply.text)
"""


def output(*command: object, **options: object) -> str:
    return subprocess.check_output([str(own) for own in command], encoding="utf-8", **options)


def pythons() -> dict[Version, str]:
    """Each minor version of CPython that capt allows, and its interpreter."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    # pyenv's shims answer for every version, but run only the one that is chosen.
    folders = [folder for folder in os.get_exec_path() if Path(folder) != pyenv / "shims"]
    path = os.pathsep.join([*folders, *map(str, pyenv.glob("versions/*/bin"))])
    listing = [*UV, "python", "list", "--only-installed", "--output-format", "json"]
    found = {
        (own["version_parts"]["major"], own["version_parts"]["minor"]): own["path"]
        for own in json.loads(output(*listing, env=os.environ | {"PATH": path}))
        if (own["implementation"], own["variant"]) == ("cpython", "default")
        and own["version"].replace(".", "").isdigit()
    }
    return {version: found[version] for version in sorted(found) if version >= OLDEST}


def build_wheel(work: Path) -> Path:
    """From a copy, so that nothing left by an earlier build gets in."""
    source = work / "source"
    for name in ("capt", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    output(*UV, "build", "--quiet", "--wheel", "--out-dir", work, source)
    return next(work.glob("*.whl"))


def install(venv: Path, python: str, wheel: Path, resolution: str) -> Path:
    """The requirements come from pyproject.toml, as uv lowers only those that it is given."""
    output(*UV, "venv", "--quiet", "--python", python, venv)
    pip = [*UV, "pip", "install", "--quiet", "--python", venv]
    extras = [f"--extra={extra}" for extra in EXTRAS.split(",")]
    output(*pip, "--resolution", resolution, "-r", ROOT / "pyproject.toml", *extras)
    output(*pip, wheel, "httpx")
    return venv / ("Scripts" if os.name == "nt" else "bin")


def check(programs: Path, version: Version, work: Path) -> None:
    weather = ROOT / "examples/mistake.ogg", "I think the weather will be better tomorrow."
    tea = ROOT / "tests/recordings/tea.ogg", "他要买茶"
    formats = "--json", "--textgrid", "out.TextGrid", "--html", "out.html"
    english, mandarin = (
        json.loads(output(programs / "capt", "score", *case, *formats, cwd=work))
        for case in (weather, tea)
    )
    assert english["words"][1]["phones"][0]["heard"] == "S", english
    assert mandarin["words"][2]["tone"]["heard"] == 4, mandarin
    served = json.loads(output(programs / "python", "-c", SERVE, *weather, cwd=work))
    assert served["scores"] == english["scores"], served
    shutil.copy(ROOT / "train.py", work / "source")
    shutil.rmtree(work / "source" / "capt", ignore_errors=True)  # so that the wheel's is imported
    train = [programs / "python", work / "source" / "train.py", "data_root=nowhere", "logger=none"]
    said = subprocess.run(train, cwd=work, capture_output=True, text=True).stderr
    assert ("Hydra 1.3" if version >= FIRST_WITHOUT_HYDRA else "set data_root") in said, said


def main() -> None:
    os.environ.setdefault("UV_SYSTEM_CERTS", "1")  # as pip does
    os.environ["OMP_NUM_THREADS"] = "1"  # as in a server's worker; older torch's sums depend on it
    found = pythons()
    with tempfile.TemporaryDirectory(dir=ROOT, prefix=".venv-") as name:
        work = Path(name)
        wheel = build_wheel(work)
        for version, resolution in ((max(found), "highest"), (min(found), "lowest-direct")):
            print(f"Python {version[0]}.{version[1]}, {resolution} versions", flush=True)
            check(install(work / resolution, found[version], wheel, resolution), version, work)
    print("Both installs score English and Mandarin.")


if __name__ == "__main__":
    main()
