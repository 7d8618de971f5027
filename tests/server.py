"""Real `sparsefolio serve` and `sparsefolio worker` processes, for tests and benchmarks.

@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), call_seconds=5) as server:
        yield server

`server.url` is its address, and `server.client` an httpx client for it. Keyword arguments are settings.
"""

import contextlib
import json
import os
import re
import secrets
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

from service.serving.storage.embedded import socket_url

ROOT = Path(__file__).resolve().parents[1]


def wait_for(condition, seconds=60, pause=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(pause)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class _Command:
    """`kinds` names a module whose KINDS stands in for the real table. `source` is the checkout to run."""

    def __init__(self, folder, kinds=None, source=ROOT, **settings):
        self.data_dir = Path(folder) / "data"
        self.log_path = Path(folder) / f"{self.name}-{secrets.token_hex(4)}.log"
        # A busy machine can stall the store for longer than a call waits for the cache by default.
        usual = {"port": 0, "workers": 1, "solvers": 2, "cache_wait_seconds": 30}
        self.settings = {"data_dir": self.data_dir} | usual | settings
        self._kinds = kinds
        self._source = source
        self._descendants = set()

    def launch(self):
        """Start without waiting."""
        code = f"from sparsefolio.cli import main; import sys; sys.argv[1:] = [{self.name!r}]; main()"
        if self._kinds:
            code = f"from service.running import launch; launch.{self.function}({self._kinds!r})"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("SPARSEFOLIO_")}
        inherited["PYTHONPATH"] = str(self._source)
        variables = {f"SPARSEFOLIO_{name.upper()}": str(value) for name, value in self.settings.items()}
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", code],
                cwd=self._source,
                env=inherited | variables,
                stdout=log,
                stderr=log,
            )
        return self

    def start(self):
        return self.launch().ready()

    def ready(self):
        wait_for(lambda: self.ready_line in self.log or self.process.poll() is not None, seconds=300)
        assert self.process.poll() is None, self.log
        self.descendants()
        return self

    @property
    def log(self):
        return self.log_path.read_text()

    def records(self):
        return [json.loads(line) for line in self.log.splitlines()]

    def descendants(self):
        """Every living process that this one was seen to start."""
        if self.process.poll() is None:
            self._descendants.update(psutil.Process(self.process.pid).children(recursive=True))
        return [process for process in self._descendants if is_alive(process)]

    def kill(self):
        self.descendants()
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM; gives the exit status."""
        self.descendants()
        self.process.terminate()
        return self.process.wait(60)

    def close(self):
        try:
            self.stop()
        finally:
            self.kill()
            for process in self.descendants():
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()


class Worker(_Command):
    name, function, ready_line = "worker", "work", '"Working"'


class Server(_Command):
    name, function, ready_line = "serve", "serve", '"Serving on'
    client = None

    def ready(self):
        super().ready()
        self.url = re.search(r"Serving on (\S+),", self.log)[1]
        self.redis_url = self.settings.get("redis_url") or socket_url(self.data_dir)
        if self.client:
            self.client.close()
        self.client = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        return self

    def close(self):
        if self.client:
            self.client.close()
        super().close()

    def result(self, job_id, **options):
        """The reply for a job's result, once it has ended."""

        def ended():
            reply = self.client.get(f"/v1/jobs/{job_id}/result", **options)
            return reply if reply.json().get("code") != "not_finished" else None

        return wait_for(ended)

    def batch_results(self, batch_id):
        """All of a batch's results, once it has finished."""
        wait_for(lambda: self.client.get(f"/v1/batches/{batch_id}").json().get("state") == "finished")
        results, offset = [], 0
        while offset is not None:
            page = self.client.get(f"/v1/batches/{batch_id}/results", params={"offset": offset}).json()
            results += page["results"]
            offset = page["next_offset"]
        return results
