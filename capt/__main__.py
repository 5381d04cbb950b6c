"""`python -m capt`."""

import sys

from capt.app.cli import main

sys.exit(main())
