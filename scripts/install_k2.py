"""Install PyPI's k2, with the old torch that it needs, into the Python 3.11 that runs this.

Its wheels are mis-tagged, so pip picks the one for Python 3.9. This asks pip for the links that
it can see, and installs the right one.
"""

import re
import subprocess
import sys
import tempfile

WHEEL = "k2-1.23.4-py3.11-none-any.whl"


def main() -> None:
    if sys.version_info[:2] != (3, 11):
        sys.exit("PyPI's k2 is tested with Python 3.11; try: make test-k2 PYTHON=python3.11")
    pip = [sys.executable, "-m", "pip"]
    with tempfile.TemporaryDirectory() as folder:
        # No such version exists, so pip lists every link and downloads nothing.
        search = [*pip, "download", "-vv", "--no-deps", "--dest", folder, "k2==0.0.0.1"]
        listing = subprocess.run(search, capture_output=True, text=True).stdout
    link = re.search(rf"(?:https?|file)://\S+/{re.escape(WHEEL)}", listing)
    if not link:
        sys.exit(f"pip's package index does not list {WHEEL}")
    packages = [link[0], "torch==1.13.1", "numpy<2", "numba", "pytest"]
    subprocess.run([*pip, "install", "--quiet", "--no-compile", *packages], check=True)


if __name__ == "__main__":
    main()
