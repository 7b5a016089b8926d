"""``python -m petrilab``."""

import sys

from petrilab.cli import main

if __name__ == "__main__":
    sys.exit(main())
