"""`python -m gnuradio.ftn_isac` is the ftn-isac command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
