"""The launcher behind ``leoenv`` and ``python -m leoenv``."""

from leoenv.cli import main

if __name__ == "__main__":
    main()
