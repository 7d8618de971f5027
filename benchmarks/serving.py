"""The service over loopback: cached answers, latency under load, batches on two workers, and memory."""

import asyncio
import csv
import io
import itertools
import re
import tempfile
import time
from collections.abc import Iterator

import numpy as np
import orjson
import psutil
import uvloop

from api_schemas.shapes import pack
from benchmarks.markets import stock_market
from benchmarks.measuring import best_time, print_table
from service.computing.context import Context
from service.computing.kinds import KINDS
from tests.server import Server, wait_for

ASSETS = 100
PERIODS = 500
BATCH = 1_000
ROUNDS = 3

Row = tuple[str, str, str]  # what, measured, target


def message(path: str, body: object = None) -> bytes:
    text = b"" if body is None else orjson.dumps(body)
    method = "GET" if body is None else "POST"
    return f"{method} {path} HTTP/1.1\r\nHost: bench\r\nContent-Length: {len(text)}\r\n\r\n".encode() + text


def load(server: Server, messages: list[bytes], connections: int) -> tuple[float, list[float], list[bytes]]:
    """Requests a second, each one's seconds, and the answers. A full HTTP client would be the bottleneck."""
    waiting, latencies, answers = iter(messages), [], []

    async def converse() -> None:
        address = server.client.base_url
        reader, writer = await asyncio.open_connection(address.host, address.port)
        for request in waiting:
            start = time.perf_counter()
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            answer = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
            latencies.append(time.perf_counter() - start)
            answers.append(answer)
            assert head.startswith(b"HTTP/1.1 200"), answer
        writer.close()

    async def run() -> None:
        await asyncio.gather(*(converse() for _ in range(connections)))

    start = time.perf_counter()
    uvloop.run(run())
    return len(messages) / (time.perf_counter() - start), latencies, answers


def store_market(server: Server, assets: int) -> tuple[str, list[str]]:
    market, text = stock_market(), io.StringIO()
    names = market.assets[:assets]
    csv.writer(text).writerows([names, *market.returns[:PERIODS, :assets].tolist()])
    reply = server.client.post("/v1/datasets?kind=returns&unit=fraction", content=text.getvalue())
    return reply.raise_for_status().json()["id"], names


def distinct_calls(dataset: str, **fields: object) -> Iterator[bytes]:
    """The same problem, but never the same request, so that each is a miss and is then cached."""
    for serial in itertools.count():
        yield message("/v1/optimize", {"data": {"dataset": dataset}, "risk_free": serial * 1e-12, **fields})


def cached_answers(server: Server) -> Row:
    requests = (message("/healthz"), message("/v1/optimize", KINDS["optimize"].example))
    rates = [[load(server, [request] * 3_000, 8)[0] for request in requests] for _ in range(ROUNDS)]
    health, cached = np.max(rates, axis=0)
    return (
        "A cached answer's rate over that of `/healthz`, 8 connections",
        f"{cached / health:.2f} ({cached:,.0f} and {health:,.0f} a second)",
        "at least 0.33",
    )


def latency(server: Server, name: str, calls: Iterator[bytes]) -> list[Row]:
    load(server, list(itertools.islice(calls, 100)), 2)
    _, latencies, answers = load(server, list(itertools.islice(calls, 2_000)), 2)
    engine = np.median([orjson.loads(answer)["solver"]["seconds"] for answer in answers])
    median, p99 = np.quantile(latencies, [0.5, 0.99])
    case = f"{name}, {ASSETS} stored assets, 2 connections"
    return [
        (
            f"{case}: median over `solver.seconds`",
            f"{median / engine:.1f} ({1e3 * median:.2f} and {1e3 * engine:.2f} ms)",
            "at most 4",
        ),
        (f"{case}: p99 over median", f"{p99 / median:.1f} ({1e3 * p99:.2f} ms)", "at most 5"),
    ]


def large_body(server: Server) -> Row:
    """A repeat is only received and hashed; a miss is also passed on, decoded and estimated from."""
    returns = np.resize(stock_market().returns[:, :ASSETS], (2_400, ASSETS))
    bodies = [{"data": {"returns": pack(returns)}, "risk_free": serial * 1e-12} for serial in range(40)]
    calls = [message("/v1/optimize", body) for body in bodies]
    (_, misses, _), (_, hits, _) = load(server, calls, 1), load(server, calls, 1)
    kind = KINDS["optimize"]
    direct, _ = best_time(lambda: kind.compute(kind.request.model_validate(bodies[0]), Context()))
    return (
        f"A {len(calls[0]) / 1e6:.1f} MB base64 body: a miss, the same work in process, and a hit",
        ", ".join(f"{1e3 * seconds:.1f}" for seconds in (np.median(misses), direct, np.median(hits))) + " ms",
        "a few ms more than in process",
    )


def memory(server: Server, calls: Iterator[bytes]) -> Row:
    def megabytes_after(count: int) -> float:
        load(server, list(itertools.islice(calls, count)), 2)
        processes = [psutil.Process(server.process.pid), *server.descendants()]
        # The store is left out: its cache grows up to its own limit.
        return sum(p.memory_info().rss for p in processes if "valkey" not in p.name()) / 1e6

    before, after = megabytes_after(1_000), megabytes_after(10_000)
    return ("Resident memory over 10,000 distinct calls", f"{before:.1f} to {after:.1f} MB", "flat")


def accounts(dataset: str, names: list[str], count: int, seed: int) -> dict[str, object]:
    generator = np.random.default_rng(seed)
    requests = (
        {
            "data": {"dataset": dataset},
            "current": dict(zip(generator.choice(names, 30, replace=False).tolist(), weights, strict=True)),
            "costs": {"buy": 0.001, "sell": 0.001, "horizon": 21},
            "constraints": {"long_only": True, "max_weight": 0.1, "max_turnover": 0.5},
        }
        for weights in generator.dirichlet(np.full(30, 10), count).tolist()
    )
    return {"jobs": [{"kind": "rebalance", "request": request} for request in requests]}


def batch_seconds(workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=workers) as server:
        dataset, names = store_market(server, len(stock_market().assets))

        def run(count: int, seed: int) -> float:
            body, start = orjson.dumps(accounts(dataset, names, count, seed)), time.perf_counter()
            path = server.client.post("/v1/batches", content=body).raise_for_status().headers["location"]
            wait_for(lambda: server.client.get(path).json()["state"] == "finished", seconds=600, pause=0.1)
            assert server.client.get(path).json()["succeeded"] == count
            return time.perf_counter() - start

        run(20, seed=ROUNDS)
        return min(run(BATCH, seed) for seed in range(ROUNDS))


def batches() -> Row:
    one, two = batch_seconds(1), batch_seconds(2)
    return (
        f"{BATCH:,} rebalances of {len(stock_market().assets)} stored assets, two workers' speed over one's",
        f"{one / two:.2f} ({two:.1f} and {one:.1f} s)",
        "at least 1.7",
    )


def direct_calls() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        dataset, _ = store_market(server, ASSETS)
        long_only = distinct_calls(dataset, constraints={"long_only": True})
        slope = distinct_calls(dataset, penalty={"type": "slope", "strength": 3e-6})
        return [
            cached_answers(server),
            *latency(server, "Long-only", long_only),
            *latency(server, "SLOPE", slope),
            memory(server, long_only),
            large_body(server),
        ]


def main() -> None:
    print_table(["Serving", "Measured", "Target"], [*direct_calls(), batches()])


if __name__ == "__main__":
    main()
