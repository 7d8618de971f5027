import gzip
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.server import Server, wait_for
from tests.service.probing import PROBES, metric, problem, starts, submit, unique

BODY_LIMIT = 200_000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_body_bytes": BODY_LIMIT, "max_buffered_bytes": 300_000, "max_waiting_calls": 2}
    with Server(tmp_path_factory.mktemp("calls"), PROBES, call_seconds=3, **limits) as server:
        yield server


def call(server, request, **headers):
    return server.client.post("/v1/probe", json=request, headers=headers)


def open_request(server, length):
    """A connection that has promised a body of this length."""
    line = socket.create_connection((server.client.base_url.host, server.client.base_url.port), timeout=30)
    line.sendall(f"POST /v1/probe HTTP/1.1\r\nHost: test\r\nContent-Length: {length}\r\n\r\n".encode())
    return line


def test_a_repeated_call_is_a_hit_unless_it_says_no_cache(server):
    request = unique()
    first, second = call(server, request), call(server, request)
    forced = call(server, request, **{"Cache-Control": "no-cache"})
    assert [reply.headers["cache-status"] for reply in (first, second, forced)] == [
        "sparsefolio; fwd=miss",
        "sparsefolio; hit",
        "sparsefolio; fwd=request",
    ]
    assert first.content == second.content != forced.content


def test_an_error_is_not_cached(server, tmp_path):
    request = unique(fault="refuse", tally=str(tmp_path / "tally"))
    assert problem(call(server, request)) == problem(call(server, request)) == (422, "infeasible")
    assert len(starts(tmp_path / "tally")) == 2


def test_identical_calls_at_one_moment_are_computed_once(server, tmp_path):
    request = unique(seconds=0.3, tally=str(tmp_path / "tally"))
    with ThreadPoolExecutor(8) as threads:
        replies = list(threads.map(lambda _: call(server, request), range(8)))
    assert len({reply.json()["token"] for reply in replies}) == len(starts(tmp_path / "tally")) == 1


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded"])
def test_the_content_type_is_not_needed(server, content_type):
    headers = {"Content-Type": content_type} if content_type else {}
    assert server.client.post("/v1/probe", content=b'{"label": "x"}', headers=headers).json()["label"] == "x"


def test_unknown_routes_methods_and_options_get_problem_documents(server):
    client = server.client
    assert problem(client.get("/v1/prob")) == (404, "not_found")
    assert "did you mean /v1/probe?" in client.get("/v1/prob").text
    assert problem(client.get("/static-offline-docs/nothing.js")) == (404, "not_found")
    assert problem(client.put("/v1/jobs/1")) == (405, "method_not_allowed")
    assert client.put("/v1/jobs/1").headers["allow"] == "DELETE, GET"
    assert problem(client.post("/v1/probe", content=b"{")) == (400, "malformed_json")
    assert "did you mean unit?" in client.post("/v1/datasets?units=percent").json()["detail"]
    assert client.post("/v1/datasets?kind=x").json()["errors"][0]["loc"] == ["kind"]
    assert "--data-binary" in client.post("/v1/datasets", files={"file": b"a"}).json()["detail"]


def test_a_solve_that_ignores_the_clock_is_killed_at_the_servers_limit_or_its_own(server, tmp_path):
    deaf = {"seconds": 60, "tally": str(tmp_path / "tally")}
    with ThreadPoolExecutor(2) as threads:
        replies = list(
            threads.map(lambda own: call(server, unique(**deaf, solver=own)), [None, {"time_limit": 0.1}])
        )
    assert [problem(reply) for reply in replies] == [(422, "time_limit")] * 2
    assert "3 s" in replies[0].text
    assert "0.1 s" in replies[1].text
    wait_for(lambda: not any(map(psutil.pid_exists, starts(tmp_path / "tally"))), seconds=5)
    assert call(server, unique()).status_code == 200


def test_the_service_outlives_its_computing_processes(server, tmp_path):
    assert problem(call(server, unique(fault="die"))) == (503, "unavailable")
    call(server, unique(tally=str(tmp_path / "tally")))
    idle = psutil.Process(starts(tmp_path / "tally")[0])
    nursery = idle.parent()
    for process in [*nursery.children(), nursery]:
        process.kill()
    wait_for(lambda: nursery.status() == psutil.STATUS_ZOMBIE)
    wait_for(lambda: call(server, unique()).status_code == 200)


def test_overload_is_refused_while_health_cache_and_submissions_still_answer(server, tmp_path):
    known = unique()
    call(server, known)
    release = tmp_path / "release"
    with ThreadPoolExecutor(4) as threads:
        held = [threads.submit(call, server, unique(until=str(release))) for _ in range(4)]
        wait_for(lambda: metric(server, "sparsefolio_calls_waiting") == 2)
        assert problem(call(server, unique())) == (429, "overloaded")
        assert server.client.get("/healthz").status_code == call(server, known).status_code == 200
        submit(server, unique())
        release.touch()
    assert [future.result().status_code for future in held] == [200] * 4


def test_a_large_body_is_refused_before_it_is_sent(server):
    with open_request(server, 10**12) as line:
        assert line.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("route", ["probe", "datasets", "holdings"])
def test_base64_is_advised_for_a_large_request_but_not_for_a_file(server, route):
    reply = server.client.post(f"/v1/{route}", content=b" " * (BODY_LIMIT + 1))
    assert problem(reply) == (413, "too_large")
    assert ("base64" in reply.text) == (route == "probe")


def test_a_body_of_unstated_length_is_refused_at_the_limit(server):
    reply = server.client.post("/v1/probe", content=iter([b" " * BODY_LIMIT, b"{}"]))
    assert problem(reply) == (413, "too_large")


def test_bodies_in_progress_share_a_budget_that_a_lost_client_gives_back(server):
    large = {"label": "x" * 150_000}

    def refused_beside_a_stalled_body():
        with open_request(server, BODY_LIMIT) as line:
            line.sendall(b" " * (BODY_LIMIT - 1))
            server.client.get("/healthz")
            return call(server, large).status_code == 429

    wait_for(refused_beside_a_stalled_body)
    wait_for(lambda: call(server, large).status_code == 200)


def test_gzip_is_read_and_bounded(server):
    def send(packed):
        return server.client.post("/v1/probe", content=packed, headers={"Content-Encoding": "gzip"})

    assert send(gzip.compress(b'{"label"') + gzip.compress(b': "z"}')).json()["label"] == "z"
    assert problem(send(gzip.compress(b" " * 50_000_000))) == (413, "too_large")
    assert problem(send(gzip.compress(b"{}")[:-4])) == problem(send(b"{}")) == (400, "malformed_json")


def test_another_site_cannot_post_through_the_users_browser(server):
    assert problem(call(server, unique(), **{"Sec-Fetch-Site": "cross-site"})) == (401, "unauthorized")
    assert call(server, unique(), **{"Sec-Fetch-Site": "same-origin"}).status_code == 200


def test_logs_are_json_with_the_request_id_and_none_of_the_data(server):
    reply = call(server, {"label": "SECRET-HOLDING", "fault": "raise"}, **{"X-Request-ID": "trace-7"})
    assert problem(reply) == (500, "internal_error")
    assert reply.headers["x-request-id"] == "trace-7"
    server.client.get("/v1/jobs/SECRET-PATH?SECRET=1", headers={"X-Request-ID": 'SECRET "id"'})
    server.client.get("/healthz")
    traced = [record for record in server.records() if record.get("request_id") == "trace-7"]
    assert [record["level"] for record in traced] == ["ERROR", "INFO"]
    assert "ValueError" in json.dumps(traced)
    assert "SECRET" not in server.log + server.client.get("/metrics").text


def test_metrics_count_the_calls_of_all_solver_processes(server):
    def answered():
        return metric(server, "sparsefolio_requests_total", route="/v1/probe", status="200")

    before = answered()
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: call(server, unique(seconds=0.01)), range(12)))
    assert answered() == before + 12
