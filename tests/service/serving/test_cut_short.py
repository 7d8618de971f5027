"""An answer whose search for a gap ran out of time is given once, and not kept for others."""

import pytest

from benchmarks.markets import simulated
from tests.asking import codes
from tests.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


def test_it_is_neither_cached_nor_shared_between_jobs(server):
    sample = simulated(40, 90)
    request = {
        "data": {"returns": sample.returns.tolist()},
        "benchmark": sample.index.tolist(),
        "constraints": {"long_only": True, "max_holdings": 12},
        "solver": {"gap": 1e-6, "time_limit": 1},
    }
    answers = [server.client.post("/v1/track", json=request).json() for _ in range(2)]
    for _ in range(2):
        job = server.client.post("/v1/jobs", json={"kind": "track", "request": request}).json()
        answers.append(server.result(job["id"]).json())
    assert all("gap_not_reached" in codes(answer) for answer in answers)
    assert len({answer["solver"]["seconds"] for answer in answers}) == 4
