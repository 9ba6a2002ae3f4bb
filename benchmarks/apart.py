"""`whirl`, with each call of a network bounded by itself. All else is the same engine."""

import runpy
from unittest.mock import patch

from whirlweb.core.circuit import pairing

if __name__ == "__main__":
    with patch.object(pairing, "is_near", lambda *_: False):
        runpy.run_module("whirlweb", run_name="__main__")
