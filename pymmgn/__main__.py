import sys

from pymmgn.cli import main

if __name__ == "__main__":
    sys.exit(main())
