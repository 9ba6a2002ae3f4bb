import sys
from pathlib import Path

if __name__ == "__main__":
    # `python -m` searches the working directory first, where a user's `networks.py` would hide our app.
    if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parents[1]:
        del sys.path[0]

    from whirlweb.entry import main

    sys.exit(main())
