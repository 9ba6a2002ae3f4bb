"""`whirl`, with each call of a network bounded by itself. All else is the same engine."""

import os
import sys
from unittest.mock import patch

from whirlweb.core.runtime.threads import ONE_THREAD
from whirlweb.entry import main

if __name__ == "__main__":
    os.environ.update(ONE_THREAD | os.environ)  # as `main` does, but the patch loads NumPy before it
    with patch("whirlweb.core.circuit.pairing.is_near", lambda *_: False):
        sys.exit(main())
