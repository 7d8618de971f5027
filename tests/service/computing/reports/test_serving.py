import asyncio
import csv
import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples import simulate
from service.computing.errors import Refusal
from service.computing.kinds import KINDS
from service.computing.reports import render_report
from service.serving.http.negotiation import preferred_text
from service.serving.processes.nursery import Nursery
from service.serving.processes.pool import Pool
from service.serving.settings import Settings
from tests.server import ROOT, Server
from tests.service.computing.reports.samples import Page, request_for
from tests.service.probing import PROBES

HTML = {"Accept": "text/html"}
CSV = {"Accept": "text/csv"}


def prefers_html(accept):
    return preferred_text(accept, ["text/html", "text/csv"]) == "text/html"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.mark.parametrize(
    "accept",
    [
        "text/html",
        "TEXT/HTML; charset=utf-8",
        "text/*",
        "text/html, */*",
        "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
        "application/json;q=0.5, text/html ; q=0.6",
        "application/json;q=0, */*",
        'text/html;note="a,b;q=0"',
    ],
)
def test_html_is_chosen(accept):
    assert prefers_html(accept)


@pytest.mark.parametrize(
    "accept",
    [
        "",
        "*/*",
        "image/png",
        "application/json, text/plain, */*",
        "text/html, application/json",
        "text/html;q=0",
        "text/html;q=0, text/*",
        "text/html;q=0.9, */*",
        "text/html;q=nan",
        "text/htmlx",
    ],
)
def test_json_is_chosen(accept):
    assert preferred_text(accept, ["text/html", "text/csv"]) is None


@given(st.lists(st.sampled_from(["text/html", "*/*", ";", ",", "q=", "0", "1", ".", " ", "\\", "é"])))
def test_json_at_full_quality_wins_whatever_follows(pieces):
    assert not prefers_html("application/json," + "".join(pieces))


@pytest.mark.parametrize("kind", KINDS)
def test_a_route_gives_the_report_of_its_answer_and_the_cache_keeps_json(server, kind):
    page = server.client.post(f"/v1/{kind}", json=KINDS[kind].example, headers=HTML)
    plain = server.client.post(f"/v1/{kind}", json=KINDS[kind].example)
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert page.headers["vary"] == plain.headers["vary"] == "Accept"
    assert plain.headers["cache-status"] == "sparsefolio; hit"
    assert page.text == render_report(kind, plain.json())


def test_a_job_gives_its_report(server):
    request = request_for("estimate", [f"S{number}" for number in range(200)])
    job = server.client.post("/v1/jobs", json={"kind": "estimate", "request": request}).json()
    answer = server.result(job["id"]).json()
    page = server.client.get(f"/v1/jobs/{job['id']}/result", headers=HTML)
    assert page.text == render_report("estimate", answer)


def test_a_rebalance_and_its_job_give_the_ticket(server):
    request = KINDS["rebalance"].example
    orders = server.client.post("/v1/rebalance", json=request).json()["orders"]["orders"]
    ticket = server.client.post("/v1/rebalance", json=request, headers={"Accept": "text/csv, */*"})
    assert (ticket.headers["content-type"], ticket.headers["vary"]) == ("text/csv; charset=utf-8", "Accept")
    rows = [(r["side"], r["asset"], float(r["shares"])) for r in csv.DictReader(ticket.text.splitlines())]
    assert rows == [(order["side"], order["asset"], abs(order["shares"])) for order in orders]
    job = server.client.post("/v1/jobs", json={"kind": "rebalance", "request": request}).json()
    server.result(job["id"])
    assert server.client.get(f"/v1/jobs/{job['id']}/result", headers=CSV).text == ticket.text


def test_without_orders_there_is_no_ticket(server):
    reply = server.client.post(
        "/v1/rebalance", json=KINDS["rebalance"].example | {"orders": None}, headers=CSV
    )
    assert (reply.status_code, "needs account or orders" in reply.json()["detail"]) == (422, True)
    assert server.client.post("/v1/optimize", json=KINDS["optimize"].example, headers=CSV).json()["weights"]


def test_an_error_stays_a_problem_document(server):
    reply = server.client.post("/v1/optimize", json={"<script>": 1}, headers=HTML)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")


def test_a_report_that_runs_out_of_time_advises_json():
    settings = Settings(redis_url="unix:///unused")

    async def draw(nursery):
        pool = Pool(nursery, size=1, max_waiting=0, max_wait=1)
        task = {"name": "report", "kind": "optimize", "owner": "", "request_id": "1"}
        await pool.run(task, [b"{}"], seconds=-1)  # no grace

    with closing(Nursery(settings, PROBES)) as nursery, pytest.raises(Refusal, match="Ask for JSON"):
        asyncio.run(draw(nursery))


def test_the_openapi_document_offers_html_where_there_are_reports(server):
    offered = {
        path
        for path, operations in server.client.get("/openapi.json").json()["paths"].items()
        for operation in operations.values()
        if "text/html" in operation["responses"].get("200", {}).get("content", {})
    }
    assert offered == {"/v1/jobs/{id}/result", *(f"/v1/{kind}" for kind in KINDS)}


def test_the_front_page_may_reach_only_its_own_server(server):
    policy = server.client.get("/").headers["content-security-policy"]
    sources = dict(directive.split(" ", 1) for directive in policy.split("; "))
    assert (sources["default-src"], sources["connect-src"]) == ("'none'", "'self'")
    assert "unsafe" not in sources["script-src"]


def test_each_example_in_the_manual_writes_a_report(server, tmp_path):
    simulate.main(tmp_path)
    manual = (ROOT / "docs" / "reports.md").read_text("utf-8").replace("http://127.0.0.1:8000", server.url)
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", manual, re.S | re.M)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": path, "SPARSEFOLIO_URL": server.url, "no_proxy": "127.0.0.1"}
    assert blocks
    for language, code in blocks:
        if code.startswith("curl") and not shutil.which("curl"):
            continue
        subprocess.run([language, "-c", code], cwd=tmp_path, env=variables, check=True, capture_output=True)
        assert "Weights" in Page((tmp_path / "report.html").read_text("utf-8")).charts
        (tmp_path / "report.html").unlink()
