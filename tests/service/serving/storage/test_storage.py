"""Datasets, jobs and the cache through the API, on the embedded store and on the system's Redis alike."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import psutil
import pytest
import redis

from tests.server import Server, wait_for
from tests.service.probing import (
    PROBES,
    SystemRedis,
    job,
    prices,
    problem,
    starts,
    status,
    submit,
    submit_batch,
    unique,
    upload,
)

CACHE_BYTES = 4_000_000
SETTINGS = {"workers": 2, "max_cache_bytes": CACHE_BYTES, "max_queued_jobs": 40, "lease_seconds": 1}


@pytest.fixture(scope="module", params=["embedded", "redis-server"])
def server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("storage")
    with contextlib.ExitStack() as stack:
        url = "" if request.param == "embedded" else stack.enter_context(SystemRedis(folder)).url
        yield stack.enter_context(Server(folder, PROBES, redis_url=url, **SETTINGS))


@pytest.fixture
def store(server):
    with redis.Redis.from_url(server.redis_url) as client:
        yield client
        client.config_set("maxmemory", 0)


def call(server, request, **headers):
    return server.client.post("/v1/probe", json=request, headers=headers)


def wide_returns(assets):
    rows = [["date", *(f"S{i}" for i in range(assets))]]
    rows += [[f"{1900 + year}-12-31", *[f"{(-1) ** year * 0.01}"] * assets] for year in range(100)]
    return "\n".join(map(",".join, rows))


def test_a_dataset_is_named_by_its_content_listed_and_deleted(server):
    client = server.client
    dataset = upload(server, prices(100.0))
    assert upload(server, prices(100.0).replace(",", ";")) == dataset != upload(server, prices(100.5))
    described = client.get(f"/v1/datasets/{dataset}").json()
    assert [described[field] for field in ("assets", "periods", "start")] == [["A", "B"], 4, "2024-03-01"]
    assert [entry["id"] for entry in client.get("/v1/datasets").json()["datasets"]].count(dataset) == 1
    assert client.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert dataset not in client.get("/v1/datasets").text
    assert problem(client.delete(f"/v1/datasets/{dataset}")) == (404, "not_found")


def test_stored_prices_are_read_back_as_returns_with_gaps_left_open(server):
    stored = server.client.get(f"/v1/datasets/{upload(server, prices())}/returns").json()
    assert stored == {
        "assets": ["A", "B"],
        "dates": ["2024-03-04", "2024-03-05", "2024-03-06"],
        "returns": [[101 / 100 - 1, None], [99 / 101 - 1, None], [0, 44 / 55 - 1]],
    }


def test_a_deleted_dataset_is_gone_from_solvers_cache_and_shared_work(server):
    dataset = upload(server, prices(102.0))
    request = unique(dataset=dataset)
    first, again = call(server, request).json(), call(server, unique(dataset=dataset)).json()
    assert first["total"] == 550
    assert first["table"] == again["table"]
    assert server.result(submit(server, request)).status_code == 200
    assert call(server, request).headers["cache-status"] == "sparsefolio; hit"
    server.client.delete(f"/v1/datasets/{dataset}")
    assert problem(call(server, request)) == (404, "not_found")
    assert problem(server.result(submit(server, request))) == (404, "not_found")


def test_a_deletion_fails_queued_and_later_jobs_but_not_running_or_ended_ones(server, tmp_path):
    dataset, tally = upload(server, prices(107.0)), tmp_path / "tally"
    ended = submit(server, unique(dataset=dataset))
    server.result(ended)
    held = [unique(dataset=dataset, until=str(tmp_path / "go"), tally=str(tally)) for _ in range(3)]
    *running, queued = (submit(server, request) for request in held)
    wait_for(lambda: [status(server, job_id)["progress"] for job_id in running] == [0.5, 0.5])
    server.client.delete(f"/v1/datasets/{dataset}")
    later = submit(server, held[0])
    (tmp_path / "go").touch()
    assert [server.result(job_id).json()["total"] for job_id in (ended, *running)] == [555] * 3
    assert problem(server.result(queued)) == problem(server.result(later)) == (404, "not_found")


def test_a_call_never_joins_one_whose_dataset_another_api_has_deleted(server, tmp_path):
    dataset, tally = upload(server, prices(108.0)), tmp_path / "tally"
    request = unique(dataset=dataset, until=str(tmp_path / "go"), tally=str(tally))
    with (
        Server(tmp_path, PROBES, redis_url=server.redis_url, workers=0) as other,
        ThreadPoolExecutor() as pool,
    ):
        earlier = pool.submit(call, other, request)
        wait_for(lambda: starts(tally))
        time.sleep(0.3)  # for it to fetch the dataset
        server.client.delete(f"/v1/datasets/{dataset}")
        try:
            assert problem(pool.submit(call, other, request).result(10)) == (404, "not_found")
        finally:
            (tmp_path / "go").touch()
        assert earlier.result().status_code == 200
        assert problem(call(other, request)) == problem(call(server, request)) == (404, "not_found")


def test_a_job_on_a_dataset_of_a_later_format_fails_and_frees_its_worker(server, store):
    dataset = upload(server, prices(109.0))
    store.hset(f"sparsefolio:dataset:local:{dataset}", "format", 2)
    assert "format 2" in server.result(submit(server, unique(dataset=dataset))).json()["detail"]


def test_records_of_a_later_format_are_refused(server, store):
    dataset, job_id = upload(server, prices(103.0)), submit(server, unique())
    for key in (f"dataset:local:{dataset}", f"job:local:{job_id}"):
        assert store.hset(f"sparsefolio:{key}", "format", 2) == 0
    for path in (f"datasets/{dataset}", f"datasets/{dataset}/returns", f"jobs/{job_id}"):
        assert "format 2" in server.client.get(f"/v1/{path}").json()["detail"]


def fill_cache(server, store, count):
    """Answers are saved a moment after their replies, so wait for the last."""
    requests = [unique(padding=CACHE_BYTES // 5) for _ in range(count)]
    for request in requests:
        call(server, request)
    newest = requests[-1]["label"].encode()
    wait_for(lambda: any(newest in (store.hget(key, "answer") or b"") for key in store.keys("*:cache:*")))
    return requests


def test_the_cache_drops_its_oldest_answers_and_all_of_them_expire(server, store):
    requests = fill_cache(server, store, 8)
    assert call(server, requests[-1]).headers["cache-status"] == "sparsefolio; hit"
    keys = store.keys("sparsefolio:cache:*")
    assert 0 < sum(store.hstrlen(key, "answer") for key in keys) <= CACHE_BYTES
    assert all(store.ttl(key) != -1 for key in keys)
    assert call(server, requests[0]).headers["cache-status"] == "sparsefolio; fwd=miss"


def test_the_cache_gives_way_to_a_dataset(server, store):
    fill_cache(server, store, 4)
    # Redis's own limit counts the buffers that carried the answers, until it trims them a few seconds later.
    wait_for(lambda: sum(int(client["tot-mem"]) for client in store.client_list()) < 700_000)
    store.config_set("maxmemory", int(store.info("memory")["used_memory"] / 0.9) - 500_000)
    dataset = upload(server, wide_returns(500))
    assert len(store.keys("sparsefolio:cache:*")) <= 1
    store.config_set("maxmemory", store.info("memory")["used_memory"] + 300_000)
    assert upload(server, wide_returns(500)) == dataset  # which is not written twice
    server.client.delete(f"/v1/datasets/{dataset}")


def test_a_full_store_refuses_keeps_all_it_has_and_recovers(server, store, tmp_path):
    client = server.client
    kept, doomed = upload(server, prices(104.0)), upload(server, prices(105.0))
    running = submit(server, unique(until=str(tmp_path / "go")))
    wait_for(lambda: status(server, running)["state"] == "running")
    store.config_set("maxmemory", 1)
    assert problem(client.post("/v1/jobs", json=job(unique()))) == (503, "unavailable")
    assert problem(client.post("/v1/datasets", content=prices(106.0))) == (503, "unavailable")
    assert "full" in client.get("/readyz").json()["detail"]
    assert call(server, unique(dataset=kept)).status_code == 200
    assert client.delete(f"/v1/datasets/{doomed}").status_code == 204
    (tmp_path / "go").touch()
    assert server.result(running).status_code == 200
    store.config_set("maxmemory", 0)
    assert client.get("/readyz").status_code == server.result(submit(server, unique())).status_code == 200


def test_a_job_shows_progress_then_its_answer_and_when_it_expires(server, store, tmp_path):
    request = unique(until=str(tmp_path / "go"))
    job_id = submit(server, request)
    wait_for(lambda: status(server, job_id)["progress"] == 0.5)
    assert problem(server.client.get(f"/v1/jobs/{job_id}/result")) == (409, "not_finished")
    assert status(server, job_id)["expires_at"] is None
    (tmp_path / "go").touch()
    assert server.result(job_id).json()["label"] == request["label"]
    ended = server.client.delete(f"/v1/jobs/{job_id}").json()
    assert [ended[field] for field in ("state", "progress", "attempts")] == ["succeeded", 1, 1]
    kept = datetime.fromisoformat(ended["expires_at"]) - datetime.fromisoformat(ended["finished_at"])
    assert kept.total_seconds() == pytest.approx(86_400, abs=1)


def test_a_single_jobs_fields_are_checked_when_it_is_submitted(server):
    reply = server.client.post("/v1/jobs", json=job({"lable": "x"}))
    assert reply.json()["errors"][0]["loc"] == ["request", "lable"]
    assert "did you mean probe?" in server.client.post("/v1/jobs", json={"kind": "prob", "request": {}}).text


def test_identical_jobs_at_one_moment_are_computed_once(server, tmp_path):
    request = unique(tally=str(tmp_path / "tally"))
    with ThreadPoolExecutor(8) as threads:
        ids = list(threads.map(lambda _: submit(server, request), range(8)))
    tokens = {server.result(job_id).json()["token"] for job_id in ids}
    tokens |= {
        row["answer"]["token"] for row in server.batch_results(submit_batch(server, [request] * 2)["id"])
    }
    assert len(tokens) == len(starts(tmp_path / "tally")) == 1
    fresh = submit(server, request, headers={"Cache-Control": "no-cache"})
    assert server.result(fresh).json()["token"] not in tokens


def test_cancelling_stops_the_computation_once_no_job_waits_for_it(server, tmp_path):
    request = unique(seconds=60, tally=str(tmp_path / "tally"))
    first, second = submit(server, request), submit(server, request)
    [pid] = wait_for(lambda: starts(tmp_path / "tally"))
    assert server.client.delete(f"/v1/jobs/{first}").json()["state"] == "cancelled"
    assert problem(server.result(first)) == (409, "cancelled")
    assert status(server, second)["state"] == "running"
    server.client.delete(f"/v1/jobs/{second}")
    wait_for(lambda: not psutil.pid_exists(pid), seconds=10)
    third = submit(server, request)
    wait_for(lambda: len(starts(tmp_path / "tally")) == 2)
    server.client.delete(f"/v1/jobs/{third}")


def test_an_idempotency_key_gives_one_id_and_refuses_another_body(server):
    for path, body in (("/v1/jobs", job(unique())), ("/v1/batches", {"jobs": [job(unique())]})):

        def send(body, path=path):
            return server.client.post(path, json=body, headers={"Idempotency-Key": "tonight"})

        with ThreadPoolExecutor(4) as threads:
            assert len({reply.json()["id"] for reply in threads.map(send, [body] * 4)}) == 1
        assert "Idempotency-Key" in send(job(unique())).json()["detail"]


def test_each_bad_item_of_a_batch_fails_alone(server, tmp_path):
    requests = [
        unique(),
        {"lable": 1},
        unique(fault="refuse"),
        unique(fault="die", tally=str(tmp_path / "tally")),
    ]
    items = [*map(job, requests), {"kind": "nothing", "request": {}}, job(unique())]
    batch = server.client.post("/v1/batches", json={"jobs": items}).json()
    results = server.batch_results(batch["id"])
    assert [result["id"] for result in results] == batch["jobs"]
    codes = [result["error"] and result["error"]["code"] for result in results]
    assert codes == [None, "invalid_request", "infeasible", "crashed", "invalid_request", None]
    assert len(starts(tmp_path / "tally")) == status(server, batch["jobs"][3])["attempts"] == 3
    assert server.result(batch["jobs"][2]).content == call(server, requests[2]).content
    counts = server.client.get(f"/v1/batches/{batch['id']}").json()
    assert [counts[field] for field in ("succeeded", "failed", "progress")] == [2, 4, 1]


def test_pages_are_bounded_by_count_and_by_size(server):
    requests = [unique(padding=9_000_000 if index < 2 else 0) for index in range(6)]
    batch = submit_batch(server, requests)["id"]
    labels = [result["answer"]["label"] for result in server.batch_results(batch)]
    assert labels == [request["label"] for request in requests]
    for query, indices, next_offset in [
        ("", [0, 1], 2),
        ("offset=2&limit=3", [2, 3, 4], 5),
        ("offset=5", [5], None),
        ("offset=9", [], None),
    ]:
        page = server.client.get(f"/v1/batches/{batch}/results?{query}").json()
        assert ([result["index"] for result in page["results"]], page["next_offset"]) == (
            indices,
            next_offset,
        )


def test_a_full_queue_refuses_a_whole_batch_until_one_is_cancelled(server):
    slow = submit_batch(server, [unique(seconds=60) for _ in range(30)])
    more = {"jobs": [job(unique()) for _ in range(20)]}
    assert problem(server.client.post("/v1/batches", json=more)) == (429, "overloaded")
    assert problem(server.client.post("/v1/batches", json={"jobs": more["jobs"] * 3})) == (413, "too_large")
    assert server.client.delete(f"/v1/batches/{slow['id']}").json()["cancelled"] == 30
    results = server.batch_results(server.client.post("/v1/batches", json=more).json()["id"])
    assert {result["state"] for result in results} == {"succeeded"}


def test_jobs_survive_the_engine_losing_its_queue_and_it_never_sees_their_data(server, store, tmp_path):
    batch = submit_batch(server, [{"label": f"SECRET{i}", "until": str(tmp_path / "go")} for i in range(6)])
    wait_for(lambda: [status(server, job_id)["state"] for job_id in batch["jobs"][:2]] == ["running"] * 2)
    [stream] = store.keys("sparsefolio:docket-*:stream")
    messages = repr(store.xrange(stream))
    assert batch["jobs"][1] in messages
    assert "SECRET" not in messages
    store.delete(*store.keys("sparsefolio:docket-*"))
    (tmp_path / "go").touch()
    assert [result["state"] for result in server.batch_results(batch["id"])] == ["succeeded"] * 6
