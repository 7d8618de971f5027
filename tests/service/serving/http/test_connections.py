"""Clients that are slow, silent or too many, and the names and paths under which the server answers."""

import contextlib
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server import Server, wait_for
from tests.service.probing import PROBES, connection_to, job, metric, problem, raw_call, unique

CONNECTIONS = 12
REPLY_BYTES = 20_000_000  # more than the system buffers
HEAD = b"POST /v1/probe HTTP/1.1\r\nHost: test\r\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    settings = {"root_path": "/risk/", "allowed_hosts": "Risk.Example.com", "start_method": "spawn"}
    limits = {"client_seconds": 2, "max_connections": CONNECTIONS, "max_buffered_bytes": 30_000_000}
    with Server(tmp_path_factory.mktemp("connections"), PROBES, **settings, **limits) as server:
        yield server


def trickle(server, opening, drip):
    """All that the server said before it hung up."""
    said, deadline = b"", time.monotonic() + 40
    with connection_to(server) as line, contextlib.suppress(ConnectionError):
        line.sendall(opening)
        line.settimeout(0.1)
        while True:
            assert time.monotonic() < deadline, f"still open after {opening}"
            with contextlib.suppress(TimeoutError):
                if not (more := line.recv(2**16)):
                    break
                said += more
            line.sendall(drip)
    return said


def test_silent_and_trickling_clients_are_cut_off_but_not_a_slow_solve_or_a_steady_upload(server):
    health = b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n"
    cases = [
        (b"", b"", b""),
        (HEAD, b"", b""),
        (HEAD + b"X-Slow: ", b"x", b""),
        (b"", b"\r\n", b""),
        (health + HEAD + b"X-Slow: ", b"x", b"HTTP/1.1 200"),
        (HEAD + b"Content-Length: 9999\r\n\r\n", b" ", b"HTTP/1.1 400"),
        (HEAD + b"Content-Length: 999999999999\r\n\r\n", b" ", b"HTTP/1.1 413"),
    ]

    def steady():
        for _ in range(30):
            time.sleep(0.1)
            yield b" " * 20_000
        yield b"{}"

    with ThreadPoolExecutor(9) as pool:
        slow = pool.submit(server.client.post, "/v1/probe", json=unique(seconds=3))
        upload = pool.submit(server.client.post, "/v1/probe", content=steady())
        said = list(pool.map(lambda case: trickle(server, *case[:2])[:12], cases))
    assert said == [case[2] for case in cases]
    assert slow.result().status_code == upload.result().status_code == 200


def test_a_head_that_is_too_long_or_not_http_gets_a_problem_document(server):
    assert problem(server.client.get("/healthz", headers={"X-Long": "x" * 70_000})) == (413, "too_large")
    assert server.client.get("/healthz", headers={"X-Long": "x" * 60_000}).status_code == 200
    with ThreadPoolExecutor(2) as pool:
        endless = pool.submit(trickle, server, HEAD + b"X-Endless: ", b"x" * 50_000)
        nonsense = pool.submit(trickle, server, b"SECRET nonsense\r\n\r\n", b"")
    assert b'"too_large"' in endless.result()
    assert re.match(rb"HTTP/1.1 400.*x-request-id.*malformed_json", nonsense.result(), re.S)
    assert "SECRET" not in server.log


def test_idle_connections_make_way_and_busy_ones_do_not(server, tmp_path):
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(connection_to(server)) for _ in range(2 * CONNECTIONS)]
        assert idle[0].recv(1) == b""
        busy = []
        while len(busy) < CONNECTIONS - 1:
            busy.append(stack.enter_context(connection_to(server)))
            busy[-1].sendall(raw_call(unique(until=str(tmp_path / "go"))))
            wait_for(
                lambda: (
                    metric(server, "sparsefolio_calls_solving") + metric(server, "sparsefolio_calls_waiting")
                    == len(busy)
                )
            )
        busy.append(stack.enter_context(connection_to(server)))
        busy[-1].sendall(raw_call(unique(until=str(tmp_path / "go"))))
        time.sleep(0.2)
        assert wait_for(lambda: trickle(server, b"", b"")).startswith(b"HTTP/1.1 429")
        (tmp_path / "go").touch()
        assert all(line.recv(12) == b"HTTP/1.1 200" for line in busy)


def test_a_reply_that_is_not_read_holds_its_budget_until_its_client_is_cut_off(server):
    large = unique(padding=REPLY_BYTES)
    assert server.client.post("/v1/probe", json=large).status_code == 200

    def refused_beside_an_unread_reply():
        line = stack.enter_context(connection_to(server))
        line.sendall(raw_call(large))
        line.recv(1, socket.MSG_PEEK)
        return server.client.post("/v1/probe", json=large).status_code == 429

    with contextlib.ExitStack() as stack:
        wait_for(refused_beside_an_unread_reply)
        assert server.client.post("/v1/probe", json=unique()).status_code == 200
        wait_for(lambda: server.client.post("/v1/probe", json=large).status_code == 200, pause=0.5)


def test_a_client_that_waits_for_leave_to_send_gets_it_and_pipelined_replies_keep_their_order(server):
    head, gap, body = raw_call(unique(), "Expect: 100-continue\r\n").partition(b"\r\n\r\n")
    with connection_to(server) as line:
        line.sendall(head + gap)
        assert line.recv(2**16) == b"HTTP/1.1 100 Continue\r\n\r\n"
        line.sendall(body + raw_call({"typo": 1}) + raw_call(unique(), "Connection: close\r\n"))
        said = line.makefile("rb").read()
    assert re.findall(rb"HTTP/1.1 (\d+) .*?\r\n\r\n\{.*?\}", said, re.DOTALL) == [b"200", b"422", b"200"]


def test_a_keyless_server_answers_only_to_local_and_listed_names(server):
    for host in (
        "localhost:80",
        "LOCALHOST.",
        "a.localhost",
        "127.0.0.2",
        "[::1]:1",
        "api",
        "risk.example.com:1",
    ):
        assert server.client.get("/v1/datasets", headers={"Host": host}).status_code == 200, host
    for host in (
        "example.com",
        "localhost.example.com",
        "127.0.0.1.example.com",
        "api.",
        "a.risk.example.com",
    ):
        for path in ("/v1/datasets", "/metrics"):
            assert problem(server.client.get(path, headers={"Host": host})) == (401, "unauthorized"), host


@pytest.mark.parametrize("prefix", ["", "/risk"], ids=["the proxy strips it", "the proxy leaves it"])
def test_under_a_root_path_all_links_lead_there(server, prefix):
    client = server.client
    links = re.findall(r"""["'](/[\w./-]+)["']""", client.get(f"{prefix}/docs").text)
    assert {"/risk/openapi.json", "/risk/static-offline-docs/swagger-ui-bundle.js"} < set(links)
    for link in (link for link in links if "oauth2" not in link):
        assert client.get(prefix + link.removeprefix("/risk")).status_code == 200, link
    assert client.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/risk"}]
    accepted = client.post(f"{prefix}/v1/jobs", json=job(unique()))
    assert accepted.headers["location"] == f"/risk/v1/jobs/{accepted.json()['id']}"
    assert server.result(accepted.json()["id"]).status_code == 200
    assert client.put(f"{prefix}/v1/jobs").headers["allow"] == "GET, POST"


def test_spawned_processes_are_new_interpreters_and_end_with_the_service(server):
    with connection_to(server) as line:
        line.sendall(raw_call(unique(seconds=60)))
        wait_for(lambda: metric(server, "sparsefolio_calls_solving") == 1)
        solvers = [process for process in server.descendants() if "--spawned" in process.cmdline()]
        assert solvers
        server.kill()
        wait_for(lambda: not set(solvers) & set(server.descendants()), seconds=20)
