"""Make docs/page.png, with the test extra and Chromium: `python scripts/screenshot.py`."""

import sys
from pathlib import Path

import capt

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))


def main() -> None:
    from served import serving
    from test_page import opened

    with serving([capt.load("en"), capt.load("zh")]) as (url, _), opened(url, width=760) as page:
        page.set_input_files("#file", ROOT / "examples" / "mistake.ogg")
        page.locator("#word h3").wait_for()
        page.wait_for_timeout(1000)
        page.locator("#result").screenshot(path=ROOT / "docs" / "page.png")


if __name__ == "__main__":
    main()
