import re
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator

from service.computing.kinds import KINDS
from tests.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("openapi"), call_seconds=10, job_seconds=10) as server:
        yield server


@pytest.fixture(scope="module")
def spec(server):
    return server.client.get("/openapi.json").json()


def nodes(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from nodes(child)


def without_timings(node):
    if isinstance(node, dict):
        return {name: without_timings(value) for name, value in node.items() if name != "seconds"}
    return [without_timings(value) for value in node] if isinstance(node, list) else node


def test_every_reference_resolves_and_every_field_is_described(spec):
    schemas = spec["components"]["schemas"]
    assert {node["$ref"].rpartition("/")[2] for node in nodes(spec) if "$ref" in node} <= set(schemas)
    fields = {
        f"{name}.{field}": node
        for name, schema in schemas.items()
        for field, node in schema.get("properties", {}).items()
    }
    assert "OptimizeRequest.penalty" in fields
    # pydantic leaves a description out where it repeats that of the model referred to.
    assert [name for name, node in fields.items() if not node.keys() & {"description", "$ref"}] == []
    assert all("description" in node for node in nodes(spec["paths"]) if "in" in node and "name" in node)


def test_the_order_ticket_is_declared_where_it_is_sent(spec):
    offering = {
        path
        for path, operations in spec["paths"].items()
        for operation in operations.values()
        if "text/csv" in operation["responses"].get("200", {}).get("content", {})
    }
    assert offering == {"/v1/rebalance", "/v1/jobs/{id}/result"}


def test_every_example_runs(server, spec):
    posts = {path: operations["post"] for path, operations in spec["paths"].items() if "post" in operations}
    assert len(posts) == len(KINDS) + 4
    for path, operation in posts.items():
        example = next(iter(operation["requestBody"]["content"].values()))["example"]
        reply = server.client.post(path, **{"content" if isinstance(example, str) else "json": example})
        assert reply.is_success, (path, reply.text)


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_gives_the_direct_calls_answer(server, kind):
    direct = server.client.post(f"/v1/{kind}", json=KINDS[kind].example)
    job = server.client.post("/v1/jobs", json={"kind": kind, "request": KINDS[kind].example}).json()
    assert without_timings(server.result(job["id"]).json()) == without_timings(direct.json())


def test_a_nan_in_a_batch_fails_its_own_job_and_is_not_read_as_null(server):
    item = '{"kind": "optimize", "request": {"data": {"covariance": [[1]]}, "constraints": {"budget": %s}}}'
    batch = server.client.post("/v1/batches", content='{"jobs": [%s, %s]}' % (item % "NaN", item % "1"))  # noqa: UP031
    assert [result["state"] for result in server.batch_results(batch.json()["id"])] == ["failed", "succeeded"]


@pytest.mark.parametrize(
    ("fields", "valid"),
    [
        ({"objective": {}}, True),
        ({"objective": {"risk_aversion": 2}}, False),
        ({"objective": {"type": "mean_variance", "risk_aversion": 2}}, True),
        ({"tuning": {"folds": 2}}, True),
        ({"tuning": {"count": 2}}, False),
        *(({"tuning": wrong}, False) for wrong in ([], "holdings", 3, True, {"type": None})),
    ],
)
def test_the_schema_and_the_server_agree_on_default_types(server, spec, fields, valid):
    body = KINDS["optimize"].example | fields
    schema = {"$ref": "#/components/schemas/OptimizeRequest", "components": spec["components"]}
    assert Draft202012Validator(schema).is_valid(body) == valid
    assert server.client.post("/v1/optimize", json=body).status_code == (200 if valid else 422)


def test_the_manual_loads_nothing_from_elsewhere(server):
    links = re.findall(r'(?:href|src)="([^"]+)"', server.client.get("/docs").text)
    assert len(links) >= 2
    assert all(link.startswith("/") and server.client.get(link).status_code == 200 for link in links)


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = (
        f"--checks {checks} --phases examples,fuzzing --max-examples 10 --seed 1 --suppress-health-check all"
    )
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    run = subprocess.run(
        [*command, f"{server.url}/openapi.json", *options.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
    assert [record for record in server.records() if record["level"] == "ERROR"] == []
