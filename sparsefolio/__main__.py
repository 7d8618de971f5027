"""`python -m sparsefolio` is the `sparsefolio` command."""

import sys

from sparsefolio import SparsefolioError, own_packages

if __name__ == "__main__":
    try:
        own_packages.require()
    except SparsefolioError as error:
        sys.exit(f"Error: {error}")
    from sparsefolio.cli import main

    main()
