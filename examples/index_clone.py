"""Clones an index with a few of its members, and judges each clone on days that it has not seen.

    python examples/simulate.py && python examples/index_clone.py index.csv

The prices are simulated. The server is at SPARSEFOLIO_URL, by default the local one.
"""

import sys

import numpy as np

from sparsefolio import Client

HELD_OUT_DAYS = 125


def main(path):
    with Client() as client:
        dataset = client.upload(path)
        history = client.get_returns(dataset)
        unseen = dict(zip(history.assets, history.returns[-HELD_OUT_DAYS:].T, strict=True))
        print("Holdings  Tracking error, fitted  Tracking error, unseen")
        for size in (3, 6, 12):
            clone = client.track(
                dataset,
                end=history.dates[-HELD_OUT_DAYS - 1],
                benchmark="INDEX",
                constraints={"long_only": True, "max_holdings": size},
            )
            difference = (
                sum(weight * unseen[asset] for asset, weight in clone.weights.items()) - unseen["INDEX"]
            )
            fitted = clone.tracking.annualized_difference_volatility
            print(
                f"{clone.metrics.holdings:8}  {fitted:22.2%}  {difference.std(ddof=1) * np.sqrt(252):22.2%}"
            )


if __name__ == "__main__":
    main(sys.argv[1])
