"""On Linux without an NVIDIA GPU, install torch's CPU build from the index that is given.

PyPI's build for Linux brings 6 GB of CUDA libraries. If the index cannot be reached, nothing is
installed, and pip takes that build as usual.
"""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from urllib.request import urlopen


def main(index: str) -> None:
    if sys.platform != "linux" or shutil.which("nvidia-smi") or find_spec("torch"):
        return
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--index-url", index]
    try:
        urlopen(f"{index}/torch/", timeout=5).close()
        subprocess.run([*pip, "torch", "torchaudio"], check=True)
    except (OSError, ValueError, subprocess.CalledProcessError):
        print("torch's CPU build is out of reach, so PyPI's larger one is used.", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1].rstrip("/"))
