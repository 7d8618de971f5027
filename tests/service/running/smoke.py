"""One use of each part that rests on a dependency. `make lowest` runs it with the oldest that are allowed."""

import subprocess
import sys
import tempfile
from pathlib import Path

from examples import simulate
from service.computing.kinds import KINDS
from sparsefolio import Client
from tests.server import Server


def main(folder):
    simulate.main(folder)
    with Server(folder, named_keys="desk:secret", root_path="/risk") as server:
        http = server.client
        http.headers["X-API-Key"] = "secret"
        for name, kind in KINDS.items():
            http.post(f"/v1/{name}", json=kind.example).raise_for_status()
        page = http.post("/v1/optimize", json=KINDS["optimize"].example, headers={"Accept": "text/html"})
        assert page.headers["content-type"].startswith("text/html"), page.text
        for path in ("/", "/docs", "/openapi.json", "/readyz", "/v1/jobs?state=queued"):
            http.get(path).raise_for_status()
        assert http.get("/v1/jobs?limit=0").json()["code"] == "invalid_request"
        assert http.get("/healthz", headers={"X-Long": "x" * 70_000}).json()["code"] == "too_large"
        dataset = http.post("/v1/datasets", content=(folder / "prices.csv").read_bytes()).json()["id"]
        with Client(server.url, api_key="secret") as client:
            job = client.submit("optimize", {"data": {"dataset": dataset}})
            assert client.wait(job, timeout=60, progress=False).status == "optimal"
            assert 'sparsefolio_jobs_total{state="succeeded"} 1.0' in client.metrics()
        command = [Path(sys.executable).with_name("sparsefolio"), "optimize", folder / "prices.csv"]
        assert "optimal" in subprocess.check_output(command, text=True)
        assert server.stop() == 0
        assert {record["level"] for record in server.records()} <= {"INFO", "WARNING"}, server.log


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
    print("The service works with these versions.")
