"""This checkout beside an earlier one: does it finish the jobs in that one's store, and is it as fast?

python -m benchmarks.against_release FOLDER_OF_THE_EARLIER_CHECKOUT [ROUNDS]
"""

import itertools
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import orjson

from benchmarks.faults import problem
from benchmarks.measuring import print_table
from benchmarks.serving import ASSETS, accounts, distinct_calls, load, message, store_market
from tests.server import ROOT, Server, wait_for

UPGRADED_JOBS = 2_000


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


def rates(source: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, Server(folder, source=source, workers=2) as server:
        dataset, names = store_market(server, ASSETS)
        calls, seeds = distinct_calls(dataset, constraints={"long_only": True}), itertools.count()

        def jobs_per_second(batches: int, size: int) -> float:
            bodies = [orjson.dumps(accounts(dataset, names, size, next(seeds))) for _ in range(batches)]
            start = time.perf_counter()
            paths = [server.client.post("/v1/batches", content=body).headers["location"] for body in bodies]
            for path in paths:
                wait_for(lambda at=path: server.client.get(at).json()["succeeded"] == size, seconds=600)
            return batches * size / (time.perf_counter() - start)

        load(server, list(itertools.islice(calls, 100)), 2)
        jobs_per_second(1, 20)
        return {
            "`/healthz`, 8 connections": load(server, [message("/healthz")] * 5_000, 8)[0],
            "A cached answer, 8 connections": load(server, [next(calls)] * 5_000, 8)[0],
            "Distinct direct calls, 4 connections": load(server, list(itertools.islice(calls, 1_500)), 4)[0],
            "Jobs in one batch of 2,000": jobs_per_second(1, 2_000),
            "Jobs in 10 batches of 50": jobs_per_second(10, 50),
        }


def main(earlier: Path, rounds: int) -> None:
    print(upgrade(earlier), end="\n\n", flush=True)
    best: dict[str, dict[Path, float]] = defaultdict(lambda: defaultdict(float))
    for _, source in itertools.product(range(rounds), (earlier, ROOT)):  # in turns, so that drift hits both
        for name, rate in rates(source).items():
            best[name][source] = max(best[name][source], rate)
    rows = [
        (name, f"{of[earlier]:,.0f}", f"{of[ROOT]:,.0f}", f"{of[ROOT] / of[earlier]:.2f}")
        for name, of in best.items()
    ]
    print_table([f"A second, best of {rounds}", "Earlier", "This", "Ratio"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]) if sys.argv[2:] else 3)
