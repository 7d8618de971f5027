"""`python -m sparsefolio` is the `sparsefolio` command."""

from sparsefolio.cli import main

if __name__ == "__main__":
    main()
