"""What the tests that use the probe kind share."""

import json
import secrets
import shutil
import socket
import subprocess

import pytest
import redis
from prometheus_client.parser import text_string_to_metric_families

from tests.server import wait_for

PROBES = "tests.service.probe_kinds"


def unique(**fields):
    """A probe request that no other test sends."""
    return {"label": secrets.token_hex(6), **fields}


def job(request):
    return {"kind": "probe", "request": request}


def submit(server, request, **options):
    reply = server.client.post("/v1/jobs", json=job(request), **options)
    assert reply.status_code == 202, reply.text
    return reply.json()["id"]


def submit_batch(server, requests):
    reply = server.client.post("/v1/batches", json={"jobs": [job(request) for request in requests]})
    assert reply.status_code == 202, reply.text
    return reply.json()


def status(server, job_id):
    return server.client.get(f"/v1/jobs/{job_id}").json()


def metric(server, name, **labels):
    families = text_string_to_metric_families(server.client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def starts(tally):
    """The pid of each computation begun."""
    return [int(line) for line in tally.read_text().split()] if tally.exists() else []


def prices(first=100.0):
    return f"Date,A,B\n2024-03-01,{first},50\n2024-03-04,101,\n2024-03-05,99,55\n2024-03-06,99,44\n"


def upload(server, text, **options):
    reply = server.client.post("/v1/datasets", content=text, **options)
    assert reply.status_code == 201, reply.text
    return reply.json()["id"]


def problem(reply):
    """The status and code of a reply, which must be a problem document."""
    assert reply.headers["content-type"] == "application/problem+json", reply.text
    assert reply.json()["status"] == reply.status_code
    assert reply.status_code not in (429, 503) or int(reply.headers["retry-after"]) > 0
    return reply.status_code, reply.json()["code"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def connection_to(server):
    return socket.create_connection((server.client.base_url.host, server.client.base_url.port), timeout=60)


def raw_call(request, headers=""):
    body = json.dumps(request)
    head = f"POST /v1/probe HTTP/1.1\r\nHost: test\r\n{headers}Content-Length: {len(body)}"
    return f"{head}\r\n\r\n{body}".encode()


def refusal_to_start(command):
    try:
        assert command.launch().process.wait(60) == 1
    finally:
        command.close()
    [line] = command.log.splitlines()
    return line


class SystemRedis:
    """The `redis-server` on the path, set up as docker-compose.yml sets it up unless given options."""

    def __init__(self, folder, *options):
        if not shutil.which("redis-server"):
            pytest.skip("redis-server is not installed")
        self.port = free_port()
        self._folder = folder
        self._options = options or ("--appendonly", "yes", "--appendfsync", "always")
        self.url = f"redis://127.0.0.1:{self.port}"

    def start(self):
        self._folder.mkdir(exist_ok=True)
        self.process = subprocess.Popen(
            ["redis-server", *self._options, "--bind", "127.0.0.1", "--port", str(self.port)],
            cwd=self._folder,
            stdout=subprocess.DEVNULL,
        )
        wait_for(self._replies)
        return self

    def _replies(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.RedisError:
            return False

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
