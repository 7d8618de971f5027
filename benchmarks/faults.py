"""Jobs from three keys under a seeded mix of faults: does each end once, with the right answer?

    python -m benchmarks.faults [JOBS [SEED]]

An API, three workers and a redis-server run on loopback. The seed fixes the jobs and the order of the faults.
"""

import contextlib
import dataclasses
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil
import redis

from benchmarks.measuring import print_table
from service.computing import kinds
from service.computing.context import Context
from tests.server import Server, Worker
from tests.service.probing import SystemRedis, free_port

KEYS = ("first", "second", "third")
ASSETS = 20
LEASE_SECONDS = 2
SUBMITTING_SECONDS_PER_JOB = 0.03  # spreads the jobs over the faults
MOST_SECONDS = 1_200

Json = dict[str, Any]


def _slowly(request: Any, context: Context) -> Any:
    """Most faults should find jobs running, and some jobs should outlast the lease."""
    answer = kinds.KINDS["optimize"].compute(request, context)
    is_long = int(1e9 * next(iter(answer.weights.values()))) % 200 == 0
    time.sleep(1.5 * LEASE_SECONDS if is_long else 0.04)
    return answer


KINDS = {"optimize": dataclasses.replace(kinds.KINDS["optimize"], compute=_slowly)}


def problem(generator: np.random.Generator) -> tuple[Json, np.ndarray]:
    """With uncorrelated assets, the least variance has weights in proportion to 1 / variance."""
    variances = generator.uniform(1e-4, 9e-4, ASSETS)
    request = {"data": {"covariance": np.diag(variances).tolist()}}
    return {"kind": "optimize", "request": request}, (1 / variances) / (1 / variances).sum()


class Caller:
    def __init__(self, url: str, key: str, stop: threading.Event) -> None:
        self._http = httpx.Client(base_url=url, headers={"X-API-Key": key}, timeout=20, trust_env=False)
        self._stop = stop
        self._deadline = time.monotonic() + MOST_SECONDS

    def _persist(self, method: str, path: str, **options: Any) -> Json:
        while time.monotonic() < self._deadline and not self._stop.is_set():
            with contextlib.suppress(httpx.TransportError):
                reply = self._http.request(method, path, **options)
                if reply.status_code not in (409, 429, 503):
                    assert reply.status_code < 500, reply.text
                    return reply.json()
            time.sleep(0.2)
        raise TimeoutError(f"{method} {path}")

    def submit(self, count: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
        """The right weights for each job, sent alone, in small batches and in bundled ones."""
        expected: dict[str, np.ndarray] = {}
        while left := count - len(expected):
            size = min(left, int(generator.choice([1, 1, 1, 5, 30, 150])))
            jobs, weights = zip(*(problem(generator) for _ in range(size)), strict=True)
            path, body = ("/v1/jobs", jobs[0]) if size == 1 else ("/v1/batches", {"jobs": jobs})
            accepted = self._persist("POST", path, json=body, headers={"Idempotency-Key": str(left)})
            expected.update(zip(accepted.get("jobs", [accepted["id"]]), weights, strict=True))
            time.sleep(size * len(KEYS) * SUBMITTING_SECONDS_PER_JOB)
        return expected

    def check(self, expected: dict[str, np.ndarray]) -> Counter[str]:
        tally: Counter[str] = Counter()
        for job_id, weights in expected.items():
            answer = self._persist("GET", f"/v1/jobs/{job_id}/result")
            found = list(answer.get("weights", {}).values())
            is_right = len(found) == ASSETS and np.allclose(found, weights, rtol=0, atol=1e-9)
            tally["right" if is_right else answer.get("code", "wrong")] += 1
        listed, query = [], {"limit": 1_000}
        while query.get("cursor", True):
            page = self._persist("GET", "/v1/jobs", params=query)
            listed += page["jobs"]
            query["cursor"] = page["next_cursor"]
        assert sorted(job["id"] for job in listed) == sorted(expected)
        tally["tried again"] = sum(job["attempts"] > 1 for job in listed)
        return tally


class Faults:
    def __init__(self, store: SystemRedis, api: Server, workers: list[Worker], seed: int) -> None:
        self._store, self._api, self._workers = store, api, workers
        self._random = random.Random(seed)
        self.tally: Counter[str] = Counter()

    def cause_one(self) -> None:
        for command in (self._api, *self._workers):
            assert command.process.poll() is None, f"It ended by itself: {command.log[-6_000:]}"
        name, victim = self._random.choice(
            [("store", self._store)] * 2 + [("API", self._api)] + [("worker", each) for each in self._workers]
        )
        faults: list[Callable[[Any], None]] = [self.kill, self.sigterm, self.pause]
        fault = self._random.choice([*faults, self.kill_solver] if name == "worker" else faults)
        self.tally[f"{name}: {fault.__name__.replace('_', ' ')}"] += 1
        fault(victim)
        time.sleep(self._random.uniform(0, 1))

    def _outlast_the_lease(self) -> None:
        time.sleep(self._random.uniform(1.1, 2) * LEASE_SECONDS)

    def _restart(self, victim: Any) -> None:
        if victim is self._store:
            self._outlast_the_lease()
        victim.start()

    def kill(self, victim: Any) -> None:
        victim.kill()
        self._restart(victim)

    def sigterm(self, victim: Any) -> None:
        victim.process.terminate()
        assert victim.process.wait(60) == 0, getattr(victim, "log", "")[-6_000:]
        self._restart(victim)

    def pause(self, victim: Any) -> None:
        victim.process.send_signal(signal.SIGSTOP)
        try:
            self._outlast_the_lease()
        finally:
            victim.process.send_signal(signal.SIGCONT)

    def kill_solver(self, victim: Worker) -> None:
        for process in victim.descendants():
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.ppid() != victim.process.pid:
                    process.kill()


def main(jobs: int = 5_000, seed: int = 0) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(SystemRedis(folder))
        shared = {"redis_url": store.url, "lease_seconds": LEASE_SECONDS, "drain_seconds": 0.2}
        api = stack.enter_context(
            Server(folder, port=free_port(), workers=0, api_keys=",".join(KEYS), **shared)
        )
        workers = [stack.enter_context(Worker(folder, "benchmarks.faults", **shared)) for _ in range(3)]
        faults, stop = Faults(store, api, workers, seed), threading.Event()

        def run(index: int) -> Counter[str]:
            caller = Caller(api.url, KEYS[index], stop)
            count = len(range(index, jobs, len(KEYS)))
            return caller.check(caller.submit(count, np.random.default_rng([seed, index])))

        with ThreadPoolExecutor(len(KEYS)) as threads:
            callers = [threads.submit(run, index) for index in range(len(KEYS))]
            try:
                while not all(caller.done() for caller in callers):
                    faults.cause_one()
            finally:
                stop.set()
        outcomes = sum((caller.result() for caller in callers), Counter())
        with redis.Redis.from_url(store.url) as client:
            outcomes["ended, by the store's count"] = sum(map(int, client.hvals("sparsefolio:ended")))
    rows = [(name, f"{count:,}") for name, count in (*outcomes.items(), *sorted(faults.tally.items()))]
    print_table([f"{jobs:,} jobs, seed {seed}", "Count"], rows)
    if not outcomes["right"] == outcomes["ended, by the store's count"] == jobs:
        sys.exit("Not every job ended once with the right answer.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
