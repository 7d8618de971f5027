import pytest

from tests.server import Server
from tests.service.probing import PROBES, job, prices, problem, status, submit, unique, upload

FIRST, SECOND = "first-key-0123456789", "second-key-0123456789"
OTHER = {"Authorization": f"Bearer {SECOND}"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("keys"), PROBES, api_keys=f"{FIRST}, {SECOND}") as server:
        server.client.headers["X-API-Key"] = FIRST
        yield server


@pytest.mark.parametrize("key", ["", "wrong", FIRST[:-1], f"{FIRST}, {SECOND}"])
def test_every_route_of_the_api_needs_a_whole_key(server, key):
    paths = server.client.get("/openapi.json", headers={"X-API-Key": key}).json()["paths"]
    for path, operations in paths.items():
        for method, operation in operations.items():
            reply = server.client.request(method, path, headers={"X-API-Key": key})
            assert (reply.status_code == 401) == path.startswith("/v1/") == ("security" in operation)


def test_one_key_cannot_tell_anothers_records_from_those_that_never_were(server):
    client = server.client
    dataset = upload(server, prices())
    batch = client.post("/v1/batches", json={"jobs": [job(unique(seconds=60))]}).json()
    for method, path, real in [
        ("GET", "/v1/datasets/{}", dataset),
        ("GET", "/v1/datasets/{}/returns", dataset),
        ("DELETE", "/v1/datasets/{}", dataset),
        ("GET", "/v1/jobs/{}", batch["jobs"][0]),
        ("GET", "/v1/jobs/{}/result", batch["jobs"][0]),
        ("DELETE", "/v1/jobs/{}", batch["jobs"][0]),
        ("GET", "/v1/batches/{}", batch["id"]),
        ("GET", "/v1/batches/{}/results", batch["id"]),
        ("DELETE", "/v1/batches/{}", batch["id"]),
    ]:
        theirs, never = (client.request(method, path.format(id_), headers=OTHER) for id_ in (real, "never"))
        assert problem(theirs) == (404, "not_found")
        assert theirs.text.replace(real, "never") == never.text
    assert client.get("/v1/datasets", headers=OTHER).json() == {"datasets": []}
    assert client.post("/v1/probe", json={"dataset": dataset}).status_code == 200
    assert problem(client.post("/v1/probe", json={"dataset": dataset}, headers=OTHER)) == (404, "not_found")
    assert status(server, batch["jobs"][0])["state"] in ("queued", "running")
    client.delete(f"/v1/batches/{batch['id']}")

    assert upload(server, prices(), headers=OTHER) == dataset
    client.delete(f"/v1/datasets/{dataset}", headers=OTHER)
    assert client.get(f"/v1/datasets/{dataset}").status_code == 200


def test_keys_share_no_cached_answer_no_work_and_no_idempotency_key(server):
    request, same_name = unique(), {"Idempotency-Key": "nightly"}
    tokens = set()
    for headers in ({}, OTHER):
        tokens.add(server.client.post("/v1/probe", json=request, headers=headers).json()["token"])
        job_id = submit(server, request, headers=headers | same_name)
        tokens.add(server.result(job_id, headers=headers).json()["token"])
    assert len(tokens) == 4
    assert server.client.get("/v1/datasets").headers["cache-control"] == "no-store"


def test_no_key_is_logged_or_stored(server):
    upload(server, prices(98.0))
    server.client.get("/v1/datasets", headers={"Authorization": f"Bearer {FIRST}x"})
    stored = b"".join(path.read_bytes() for path in server.data_dir.rglob("*.aof"))
    assert b"dataset" in stored
    assert FIRST not in server.log
    assert FIRST.encode() not in stored


def test_a_server_with_keys_answers_to_any_name(server):
    assert server.client.get("/v1/datasets", headers={"Host": "example.com"}).status_code == 200


def test_a_key_keeps_its_datasets_when_it_is_named_and_passes_them_on_when_it_is_rotated(server, tmp_path):
    dataset, keys, url = upload(server, prices(97.0)), tmp_path / "keys", tmp_path / "url"
    url.write_text(f"{server.redis_url}\n")

    def who_sees_it(named):
        keys.write_bytes(named.encode())
        with Server(
            tmp_path, PROBES, redis_url_file=url, named_keys_file=keys, workers=0, root_path="/r"
        ) as api:
            assert api.client.get("/r/v1/datasets").status_code == 401
            return [
                api.client.get(f"/v1/datasets/{dataset}", headers={"X-API-Key": key}).status_code
                for key in (FIRST, "new:key=", "stranger")
            ]

    assert who_sees_it(f"desk:new:key=\r\ndesk:{FIRST}\r\nother:stranger\r\n") == [200, 200, 404]
    assert who_sees_it(f"desk:new:key=, third:{FIRST}") == [404, 200, 401]
