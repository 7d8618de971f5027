"""Today's server opens a store of every format that was ever released."""

import json

import pytest
import redis

from service.serving.storage.connection import FORMAT
from service.serving.storage.embedded import EmbeddedStore
from tests.server import Server
from tests.service.serving.http.contract import holds
from tests.service.serving.storage import stored_data


@pytest.fixture(scope="module", params=range(1, FORMAT + 1))
def stored(request):
    return stored_data.postponed(json.loads((stored_data.FOLDER / f"{request.param}.json").read_text()))


@pytest.fixture(scope="module")
def server(stored, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("stored"), api_keys=stored_data.API_KEY)
    embedded = EmbeddedStore(server.data_dir)
    with embedded.running(), redis.Redis.from_url(embedded.url) as store:
        stored_data.load(store, stored["records"])
    with server:
        server.client.headers["X-API-Key"] = stored_data.API_KEY
        yield server


def test_all_that_had_ended_reads_back_whole(server, stored):
    assert {status for _, status, _ in stored["replies"]} == {200, 422}
    for path, status, body in stored["replies"]:
        reply = server.client.get(path)
        assert reply.status_code == status, path
        assert holds(reply.json(), body), (path, reply.json())


def test_a_stored_result_can_be_drawn(server, stored):
    path = next(path for path, status, _ in stored["replies"] if path.endswith("/result") and status == 200)
    assert "CHARLIE" in server.client.get(path, headers={"Accept": "text/html"}).raise_for_status().text


def test_unfinished_jobs_end_with_the_direct_calls_answer(server, stored):
    (_, job, job_id), (_, batch, batch_id) = stored["unfinished"]
    answers = [server.result(job_id).json(), *(row["answer"] for row in server.batch_results(batch_id))]
    for item, answer in zip([job, *batch["jobs"]], answers, strict=True):
        direct = server.client.post("/v1/optimize", json=item["request"]).json()
        assert answer["weights"] == pytest.approx(direct["weights"], abs=1e-8)


def test_stored_jobs_are_listed_and_a_result_that_two_share_outlives_the_first_deletion(server, stored):
    paths = [path for path, _, _ in stored["replies"]]
    listed = [job["id"] for job in server.client.get("/v1/jobs").json()["jobs"]]
    assert len(listed) == sum(key.startswith("sparsefolio:job:") for key, _, _ in stored["records"])
    first = next(path for path in paths if path.endswith("/result"))
    batch = next(path for path in paths if path.endswith("/results"))
    answer = server.client.get(first).json()
    assert server.client.delete(first).status_code == 204
    assert server.client.get(batch).json()["results"][0]["answer"] == answer


def test_retries_and_uploads_get_their_old_ids(server, stored):
    for path, body, old_id in stored["unfinished"]:
        assert stored_data.submit(server.client, path, body) == old_id
    again = server.client.post("/v1/datasets", content=stored_data.SIMULATED_PRICES).json()["id"]
    assert f"/v1/datasets/{again}" in [path for path, _, _ in stored["replies"]]
