#!/usr/bin/env python
"""The `whirl` command, from a checkout."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    environment = Path(__file__).resolve().parent / ".venv"
    python = environment / "bin" / "python"
    # `make` installs the dependencies there, and users need not know to activate it.
    if not find_spec("highspy") and python.exists() and Path(sys.prefix).resolve() != environment.resolve():
        os.execv(python, [str(python), *sys.argv])

    from whirlweb.entry import main

    sys.exit(main())
