import sys

from whirlweb.entry import main

if __name__ == "__main__":
    sys.exit(main())
