"""A large batch goes to the workers in bundles, and its jobs still stand alone."""

import pytest
import redis

from tests.server import Server, wait_for
from tests.service.probing import PROBES, problem, starts, status, submit, submit_batch, unique

JOBS = 128  # in bundles of four
STORE_BYTES = 20_000_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    settings = {"workers": 2, "lease_seconds": 1, "drain_seconds": 0, "max_store_bytes": STORE_BYTES}
    with Server(tmp_path_factory.mktemp("runner"), PROBES, **settings) as server:
        yield server


def batch_with(server, special, **common):
    return submit_batch(server, [unique(**common, **special.get(index, {})) for index in range(JOBS)])


def states(server, batch):
    return [result["state"] for result in server.batch_results(batch["id"])]


def stream(server):
    with redis.Redis.from_url(server.redis_url) as store:
        keys = store.keys("sparsefolio:docket-*:stream")
        return store.xinfo_stream(keys[0]) if keys else {"entries-added": 0}


def test_each_job_runs_once_in_few_deliveries(server, tmp_path):
    before = stream(server)["entries-added"]
    requests = [unique(tally=str(tmp_path / "tally")) for _ in range(JOBS + 1)]
    requests.insert(2, requests[70])
    results = server.batch_results(submit_batch(server, requests)["id"])
    assert [result["answer"]["label"] for result in results] == [request["label"] for request in requests]
    assert len(starts(tmp_path / "tally")) == JOBS + 1
    assert stream(server)["entries-added"] - before < JOBS / 2


def test_a_slow_job_does_not_hold_up_its_bundle(server, tmp_path):
    batch = batch_with(server, {1: {"until": str(tmp_path / "go")}}, tally=str(tmp_path / "tally"))
    wait_for(lambda: server.client.get(f"/v1/batches/{batch['id']}").json()["succeeded"] == JOBS - 1)
    (tmp_path / "go").touch()
    assert states(server, batch) == ["succeeded"] * JOBS
    assert len(starts(tmp_path / "tally")) == JOBS


def test_a_job_that_crashes_or_is_cancelled_ends_alone(server):
    batch = batch_with(server, {1: {"fault": "die"}, 5: {"seconds": 60}})
    wait_for(lambda: status(server, batch["jobs"][5])["state"] == "running")
    server.client.delete(f"/v1/jobs/{batch['jobs'][5]}")
    ended = {index: state for index, state in enumerate(states(server, batch)) if state != "succeeded"}
    assert ended == {1: "failed", 5: "cancelled"}
    assert [status(server, job_id)["attempts"] for job_id in batch["jobs"][:4]] == [1, 3, 1, 1]


def test_a_cancelled_batch_leaves_nothing_in_the_queue(server):
    batch = batch_with(server, {}, seconds=60)
    wait_for(lambda: status(server, batch["jobs"][0])["state"] == "running")
    assert server.client.delete(f"/v1/batches/{batch['id']}").json()["cancelled"] == JOBS
    assert server.result(submit(server, unique())).status_code == 200
    wait_for(lambda: stream(server)["length"] == 0)


@pytest.mark.parametrize(("ending", "attempts"), [("kill", 2), ("stop", 1)])
def test_a_bundle_goes_on_after_a_restart(server, tmp_path, ending, attempts):
    batch = batch_with(server, {1: {"until": str(tmp_path / "go")}})
    wait_for(lambda: status(server, batch["jobs"][1])["state"] == "running")
    getattr(server, ending)()
    server.start()
    (tmp_path / "go").touch()
    assert states(server, batch) == ["succeeded"] * JOBS
    assert [status(server, job_id)["attempts"] for job_id in batch["jobs"][:2]] == [1, attempts]


def test_a_result_that_the_store_cannot_hold_fails_its_job(server):
    assert problem(server.result(submit(server, unique(padding=STORE_BYTES)))) == (413, "too_large")


def test_a_jobs_time_limit_does_not_advise_a_job(tmp_path):
    with Server(tmp_path, PROBES, job_seconds=0.1) as server:
        reply = server.result(submit(server, unique(seconds=60)))
    assert problem(reply) == (422, "time_limit")
    assert reply.json()["detail"].endswith("or raise SPARSEFOLIO_JOB_SECONDS.")


def test_results_stop_at_twice_the_stores_limit(tmp_path):
    with Server(tmp_path, PROBES, max_store_bytes=STORE_BYTES) as server:
        batch = submit_batch(server, [unique(padding=STORE_BYTES // 10) for _ in range(25)])
        results = server.batch_results(batch["id"])
    saved = sum(result["state"] == "succeeded" for result in results)
    assert 10 <= saved < 20
    assert all("The store is full" in result["error"]["detail"] for result in results if not result["answer"])
