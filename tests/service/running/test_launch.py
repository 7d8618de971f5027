import re
import subprocess
import sys

import promql_parser
import pytest
import redis
import yaml

from service.serving.settings import PREFIX, Settings
from tests.server import ROOT, Server, Worker, wait_for
from tests.service.probing import PROBES, metric, problem, refusal_to_start, submit, submit_batch, unique


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("launch"), PROBES, workers=0, retention_seconds=2, prot=1) as server:
        yield server


def test_a_second_serve_on_the_same_folder_or_port_says_so_and_harms_nothing(server, tmp_path):
    assert "already using" in refusal_to_start(Server(server.data_dir.parent))
    assert "Choose another --port" in refusal_to_start(Server(tmp_path, port=server.client.base_url.port))
    assert server.client.get("/readyz").status_code == 200


def test_listening_beyond_loopback_needs_a_key_or_a_flag(tmp_path):
    assert "--allow-no-key" in refusal_to_start(Server(tmp_path, host="0.0.0.0"))


def test_a_bad_setting_is_named_without_its_value(tmp_path):
    message = refusal_to_start(Server(tmp_path, redis_url="http://user:hunter2@localhost", max_cells="many"))
    assert "SPARSEFOLIO_REDIS_URL" in message
    assert "SPARSEFOLIO_MAX_CELLS" in message
    assert "hunter2" not in message


def test_a_misspelt_setting_gets_a_warning(server):
    assert "SPARSEFOLIO_PROT is no setting; did you mean port?" in server.log


def test_a_worker_needs_a_store(tmp_path):
    assert "SPARSEFOLIO_REDIS_URL" in refusal_to_start(Worker(tmp_path))


def test_an_api_without_workers_queues_jobs_and_takes_cancelled_ones_out_again(server):
    batch = submit_batch(server, [unique() for _ in range(1_500)])
    assert metric(server, "sparsefolio_jobs_unfinished") == 1_500
    assert metric(server, "sparsefolio_workers_live") == 0
    wait_for(lambda: metric(server, "sparsefolio_jobs_oldest_queued_seconds") > 0.1)
    server.client.delete(f"/v1/batches/{batch['id']}")
    assert metric(server, "sparsefolio_jobs_unfinished") == 0
    assert metric(server, "sparsefolio_jobs_oldest_queued_seconds") == 0


def test_a_worker_joins_the_embedded_store_keeps_its_time_limit_and_leaves_nothing_behind(server):
    batch = submit_batch(server, [unique(seconds=60), unique()])
    submit(server, unique(), headers={"Idempotency-Key": "once"})
    with Worker(server.data_dir.parent, PROBES, job_seconds=0.1, retention_seconds=2) as worker:
        assert problem(server.result(batch["jobs"][0])) == (422, "time_limit")
        assert server.result(batch["jobs"][1]).status_code == 200
        wait_for(lambda: server.client.get(f"/v1/batches/{batch['id']}").status_code == 404)
        assert metric(server, "sparsefolio_workers_live") == 1
        assert worker.stop() == 0
    assert metric(server, "sparsefolio_workers_live") == 0
    with redis.Redis.from_url(server.redis_url) as store:
        lasting = {b"sparsefolio:ended", b"sparsefolio:probe", b"sparsefolio:steady"}
        wait_for(lambda: {key for key in store.keys() if b":stream" not in key} <= lasting, seconds=20)  # noqa: SIM118


def test_every_setting_is_on_the_operations_page():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`{PREFIX}{name.upper()}`" not in page] == []


def test_the_manuals_alerts_parse_and_its_metrics_are_those_that_are_served(server):
    page = (ROOT / "docs" / "operations.md").read_text()
    [group] = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.S)[1])["groups"]
    for rule in group["rules"]:
        promql_parser.parse(rule["expr"])
    served = re.findall(r"# TYPE (sparsefolio_\w+)", server.client.get("/metrics").text)
    assert set(re.findall(r"sparsefolio_\w+", page)) == {name for name in served if "_created" not in name}


def test_the_command_line_and_the_pipeline_load_no_server():
    heavy = "{'docket', 'fastapi', 'redis', 'scipy', 'uvicorn'}"
    code = f"import sys, sparsefolio.cli, service.computing.pipeline; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b""


def test_the_containers_health_checks_ask_the_api_and_the_store(server, tmp_path):
    def passes(role, **variables):
        command = [sys.executable, "-m", "service.running.check", role]
        return subprocess.run(command, cwd=ROOT, env=variables, capture_output=True).returncode == 0

    assert passes("api", SPARSEFOLIO_PORT=str(server.client.base_url.port))
    assert passes("worker", SPARSEFOLIO_REDIS_URL=server.redis_url)
    assert not passes("worker", SPARSEFOLIO_REDIS_URL=f"unix://{tmp_path}/nothing")
