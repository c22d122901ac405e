"""`python -m femtoopt`."""

import sys

from femtoopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
