import sys

from maxbandit_optuna._cli import main

if __name__ == "__main__":
    sys.exit(main())
