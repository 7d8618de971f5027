"""This checkout beside an earlier one: does it finish the jobs in that one's store, and is it as fast?

python -m benchmarks.against_release FOLDER_OF_THE_EARLIER_CHECKOUT [PAIRS]
"""

import itertools
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import orjson

from benchmarks.faults import problem
from benchmarks.markets import stock_market
from benchmarks.measuring import print_table
from benchmarks.serving import ASSETS, accounts, distinct_calls, load, message, store_market
from tests.server import Server, wait_for

UPGRADED_JOBS = 2_000
_CALLS = {
    "Long-only": {"constraints": {"long_only": True}},
    "Budget only": {},
    "LASSO": {"penalty": {"type": "lasso", "strength": 3e-6}},
    "SLOPE": {"penalty": {"type": "slope", "strength": 3e-6}},
}


def upgrade(earlier: Path) -> str:
    generator = np.random.default_rng(0)
    jobs, weights = zip(*(problem(generator) for _ in range(UPGRADED_JOBS)), strict=True)
    with tempfile.TemporaryDirectory() as folder:
        with Server(folder, source=earlier, workers=2, api_keys="key") as before:
            before.client.headers["X-API-Key"] = "key"
            batch = before.client.post("/v1/batches", json={"jobs": jobs}).json()["id"]
            ended = wait_for(lambda: before.client.get(f"/v1/batches/{batch}").json()["succeeded"])
            before.kill()
        with Server(folder, workers=2, named_keys="desk:key") as after:
            after.client.headers["X-API-Key"] = "key"
            path = f"/v1/batches/{batch}"
            wait_for(lambda: after.client.get(path).json()["state"] == "finished", seconds=600, pause=0.5)
            found = [list(row["answer"]["weights"].values()) for row in after.batch_results(batch)]
            assert len(after.client.get("/v1/jobs?state=succeeded&limit=1000").json()["jobs"]) == 1_000
    np.testing.assert_allclose(found, weights, rtol=0, atol=1e-9)
    return f"The earlier version was killed {ended} jobs into {len(jobs):,}. All ended right in this one."


def bursts(server: Server) -> dict[str, Callable[[], float]]:
    """Each does up to a few seconds' work, and gives its rate."""
    dataset, names = store_market(server, ASSETS)
    whole, all_names = store_market(server, len(stock_market().assets))
    cached = message("/v1/optimize", {"data": {"dataset": dataset}, "risk_free": -1e-9})
    seeds = itertools.count()

    def repeats(request: bytes) -> Callable[[], float]:
        return lambda: load(server, [request] * 1_500, 8)[0]

    def calls(fields: dict[str, object], stored: str = dataset) -> Callable[[], float]:
        distinct = distinct_calls(stored, **fields)
        return lambda: load(server, list(itertools.islice(distinct, 300)), 4)[0]

    def jobs(batches: int, size: int) -> float:
        bodies = [orjson.dumps(accounts(dataset, names, size, next(seeds))) for _ in range(batches)]
        start = time.perf_counter()
        paths = [server.client.post("/v1/batches", content=body).headers["location"] for body in bodies]
        for path in paths:
            wait_for(lambda at=path: server.client.get(at).json()["succeeded"] == size, seconds=600)
        return batches * size / (time.perf_counter() - start)

    return {
        "`/healthz`, 8 connections": repeats(message("/healthz")),
        "A cached answer, 8 connections": repeats(cached),
        **{f"{name} calls, 4 connections": calls(fields) for name, fields in _CALLS.items()},
        f"Long-only calls on {len(all_names)} assets": calls(_CALLS["Long-only"], whole),
        "Jobs in one batch of 500": lambda: jobs(1, 500),
        "Jobs in 4 batches of 50": lambda: jobs(4, 50),
        "Jobs in 50 batches of 1": lambda: jobs(50, 1),
    }


def compared(before: Callable[[], float], after: Callable[[], float], pairs: int) -> list[str]:
    """The machine's speed drifts, so only neighbouring bursts are compared, and each goes first in turn."""
    before(), after()
    rates = np.array([(before(), after()) if k % 2 else (after(), before())[::-1] for k in range(pairs)])
    low, median, high = np.quantile(rates[:, 1] / rates[:, 0], [0.25, 0.5, 0.75])
    return [*(f"{rate:,.0f}" for rate in np.median(rates, axis=0)), f"{median:.2f} ({low:.2f} to {high:.2f})"]


def main(earlier: Path, pairs: int) -> None:
    print(upgrade(earlier), end="\n\n", flush=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "earlier"), source=earlier, workers=2) as old,
        Server(Path(folder, "this"), workers=2) as new,
    ):
        before, after = bursts(old), bursts(new)
        rows = ([name, *compared(before[name], after[name], pairs)] for name in before)
        print_table([f"A second, median of {pairs}", "Earlier", "This", "Ratio (quartiles)"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]) if sys.argv[2:] else 20)
