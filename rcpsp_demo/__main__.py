import sys

from rcpsp_demo.cli import main

if __name__ == "__main__":
    sys.exit(main())
