"""`python -m nodewave` is the `nodewave` command."""

from nodewave.cli import main

if __name__ == "__main__":
    main()
