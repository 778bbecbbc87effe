"""`python -m spatialfuzzy` is the `spatialfuzzy` command."""

from spatialfuzzy.cli import main

if __name__ == "__main__":
    main()
