"""Two keys on one server, with one solver and one worker: neither can take what is the other's."""

import contextlib
import select
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
import redis

from sparsefolio import Client, InvalidRequest
from tests.server import Server, wait_for
from tests.service.probing import (
    PROBES,
    connection_to,
    job,
    metric,
    prices,
    problem,
    raw_call,
    starts,
    status,
    submit,
    submit_batch,
    unique,
    upload,
)

OTHER = {"Authorization": "Bearer other"}
SHARE = 20_000_000
CONNECTIONS = 20


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_store_bytes": 2 * SHARE, "max_queued_jobs": 400, "max_waiting_calls": 3}
    limits["max_connections"] = 2 * CONNECTIONS
    with Server(
        tmp_path_factory.mktemp("sharing"), PROBES, api_keys="one,other", solvers=1, **limits
    ) as server:
        server.client.headers["X-API-Key"] = "one"
        yield server


def call(server, request, headers=None):
    return server.client.post("/v1/probe", json=request, headers=headers)


def test_a_call_whose_client_has_gone_stops_unless_another_shares_it(server, tmp_path):
    tally = tmp_path / "tally"
    request = unique(until=str(tmp_path / "go"), tally=str(tally))

    def count(code):
        return metric(server, "sparsefolio_requests_total", route="/v1/probe", status=code)

    with connection_to(server) as line:
        line.sendall(raw_call(request | {"label": "x" * 200_000}, "X-API-Key: one\r\n"))
        [pid] = wait_for(lambda: starts(tally))
    wait_for(lambda: not psutil.pid_exists(pid), seconds=20)
    with connection_to(server) as first, connection_to(server) as second:
        first.sendall(raw_call(request, "X-API-Key: one\r\n"))
        wait_for(lambda: len(starts(tally)) == 2)
        second.sendall(raw_call(request, "X-API-Key: one\r\n"))
        for _ in range(3):  # each goes to the store and back, as the second call does before it joins
            server.client.get("/readyz")
        first.close()
        wait_for(lambda: count("499") == 2)
        (tmp_path / "go").touch()
        assert second.recv(100).startswith(b"HTTP/1.1 200")
    assert len(starts(tally)) == 2


def test_a_call_goes_ahead_of_another_keys_full_line(server, tmp_path):
    first, rest = tmp_path / "first", tmp_path / "rest"
    with ThreadPoolExecutor(5) as pool:
        pool.submit(call, server, unique(until=str(first)))
        wait_for(lambda: metric(server, "sparsefolio_calls_solving") == 1)
        waiting = [pool.submit(call, server, unique(until=str(rest))) for _ in range(3)]
        wait_for(lambda: metric(server, "sparsefolio_calls_waiting") == 3)
        other = pool.submit(call, server, unique(), OTHER)
        wait_for(lambda: any(future.done() for future in waiting))
        first.touch()
        assert other.result().status_code == 200
        rest.touch()
    assert sorted(future.result().status_code for future in waiting) == [200, 200, 429]


def test_calls_that_join_one_solve_hold_only_their_keys_share_of_the_connections(server, tmp_path):
    request = raw_call(unique(until=str(tmp_path / "go")), "X-API-Key: one\r\n")
    with contextlib.ExitStack() as stack:
        lines = [stack.enter_context(connection_to(server)) for _ in range(CONNECTIONS + 1)]
        for line in lines:
            line.sendall(request)
        [last], _, _ = select.select(lines, [], [], 60)
        assert last.recv(12) == b"HTTP/1.1 429"
        lines.remove(last)
        assert problem(server.client.get("/v1/jobs")) == (429, "overloaded")
        assert server.client.get("/v1/jobs", headers=OTHER).status_code == 200
        (tmp_path / "go").touch()
        assert all(line.recv(12) == b"HTTP/1.1 200" for line in lines)
    assert server.client.get("/v1/jobs").status_code == 200


def test_a_job_goes_ahead_of_another_keys_batch_which_fills_only_its_own_share_of_the_queue(server, tmp_path):
    first = tmp_path / "first"
    batch = submit_batch(server, [unique(until=str(first)), *(unique(seconds=60) for _ in range(59))])
    more = submit_batch(server, [unique(seconds=60) for _ in range(140)])
    wait_for(lambda: status(server, batch["jobs"][0])["state"] == "running")
    refused = server.client.post("/v1/jobs", json=job(unique()))
    assert problem(refused) == (429, "overloaded")
    assert "share of the queue is 200" in refused.text
    assert problem(server.client.post("/v1/batches", json={"jobs": [job({})] * 201})) == (413, "too_large")
    others = [submit(server, unique(), headers=OTHER) for _ in range(3)]
    first.touch()
    assert server.result(others[0], headers=OTHER).status_code == 200
    for held in (batch, more):
        server.client.delete(f"/v1/batches/{held['id']}")
    assert server.result(others[2], headers=OTHER).status_code == 200


def test_a_key_fills_only_its_own_share_of_the_store_and_can_free_it(server):
    batch = submit_batch(server, [unique(padding=SHARE // 5) for _ in range(9)])
    results = server.batch_results(batch["id"])
    assert [result["state"] for result in results] == ["succeeded"] * 7 + ["failed"] * 2
    for refused in (
        server.client.post("/v1/jobs", json=job(unique())),
        server.client.post("/v1/datasets", content=prices()),
    ):
        assert problem(refused) == (429, "overloaded")
        assert "share of the store" in refused.text
    upload(server, prices(), headers=OTHER)
    assert server.result(submit(server, unique(), headers=OTHER), headers=OTHER).status_code == 200
    assert server.client.get("/readyz").status_code == 200
    assert problem(server.client.delete(f"/v1/batches/{batch['id']}/results", headers=OTHER))[0] == 404

    used = metric(server, "sparsefolio_store_used_bytes")
    assert SHARE < used < metric(server, "sparsefolio_store_capacity_bytes") == 2 * SHARE
    assert server.client.delete(f"/v1/batches/{batch['id']}/results").status_code == 204
    wait_for(lambda: metric(server, "sparsefolio_store_used_bytes") < used - SHARE)
    assert {result["state"] for result in server.batch_results(batch["id"])} == {"expired"}
    upload(server, prices())


def test_a_large_reply_that_the_store_is_still_sending_does_not_fill_it(server):
    with redis.Redis.from_url(server.redis_url) as store:
        reader = store.connection_pool.get_connection()
        reader.send_command("EVAL", "return string.rep('x', ARGV[1])", 0, 2 * SHARE)
        wait_for(lambda: store.info("memory")["used_memory"] > 2 * SHARE)
        upload(server, prices(101.0), headers=OTHER)
        assert server.client.get("/readyz").status_code == 200
        reader.disconnect()


def test_a_result_goes_with_the_last_job_that_shows_it(server, tmp_path):
    request = unique(until=str(tmp_path / "go"))
    first, second = submit(server, request), submit(server, request)
    assert problem(server.client.delete(f"/v1/jobs/{first}/result")) == (409, "not_finished")
    (tmp_path / "go").touch()
    token, before = server.result(first).json()["token"], status(server, first)
    with Client(server.url, api_key="one") as client, redis.Redis.from_url(server.redis_url) as store:
        client.delete_result(first)
        client.delete_result(first)
        assert problem(server.result(first)) == (404, "not_found")
        assert status(server, first) == before
        assert server.result(second).json()["token"] == token
        client.delete_result(second)
        assert not store.exists(f"sparsefolio:work:{first}")
    assert server.result(submit(server, request)).json()["token"] != token


def test_jobs_are_listed_newest_first_in_pages_and_by_state(server):
    batch = submit_batch(server, [unique(fault="refuse" if index % 3 == 0 else None) for index in range(7)])
    server.batch_results(batch["id"])
    running, queued = submit(server, unique(seconds=60)), submit(server, unique())
    wait_for(lambda: status(server, running)["state"] == "running")
    with Client(server.url, api_key="one") as client:

        def listed(limit, **query):
            ids, page = [], None
            while page is None or page.next_cursor:
                page = client.list_jobs(limit=limit, cursor=page and page.next_cursor, **query)
                assert 0 < len(page.jobs) <= limit
                ids += [job.id for job in page.jobs]
            return ids

        assert listed(50) == listed(1_000)
        assert listed(50)[:9] == [queued, running, *batch["jobs"][::-1]]
        assert listed(2, state="failed")[:3] == batch["jobs"][::-3]
        assert (listed(1, state="running"), listed(1, state="queued")) == ([running], [queued])
        client.cancel(running)
    assert running not in server.client.get("/v1/jobs", headers=OTHER).text
    assert problem(server.client.get("/v1/jobs?state=done")) == (422, "invalid_request")


def test_a_long_poll_ends_with_its_job_and_the_sdk_uses_it(server, tmp_path):
    held, waits = submit(server, unique(until=str(tmp_path / "go"))), []
    assert server.client.get(f"/v1/jobs/{held}?wait=0.1").json()["finished_at"] is None
    assert problem(server.client.get(f"/v1/jobs/{held}?wait=61")) == (422, "invalid_request")
    # This server has no such kind, but the SDK knows it.
    [behind] = server.client.post("/v1/batches", json={"jobs": [{"kind": "track", "request": {}}]}).json()[
        "jobs"
    ]

    class Watched(httpx.HTTPTransport):
        def handle_request(self, request):
            waits.append(request.url.params.get("wait"))
            if waits[-1]:
                (tmp_path / "go").touch()
            return super().handle_request(request)

    with Client(server.url, api_key="one", timeout=30, transport=Watched()) as client:
        with pytest.raises(InvalidRequest, match="track"):
            client.wait(behind, progress=False)
        assert waits == [None, "15.0", None]  # the job, a poll within the client's timeout, and the result
