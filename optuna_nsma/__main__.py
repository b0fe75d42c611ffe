"""``python -m optuna_nsma``: the same as the command ``optuna-nsma``."""

import sys

from optuna_nsma._command.main import main

if __name__ == "__main__":
    sys.exit(main())
