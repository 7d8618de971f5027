"""The README's and the API page's examples, and the links between pages."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from examples import simulate
from tests.server import ROOT, Server

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


def test_the_readmes_examples_give_what_it_says(server, tmp_path):
    simulate.main(tmp_path)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "no_proxy": "*"}

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    command, curl = blocks("README.md", "sh")
    answer = json.loads(run("sh", "-c", curl.replace("localhost:8000", server.url)))
    weights = answer["weights"]
    assert answer["status"] == "optimal"
    assert weights["A"] == weights["B"] > weights["C"] > weights["D"] == 0
    printed = run(sys.executable, "-W", "error", "-c", *blocks("README.md", "python"))
    assert "Holdings: 6 of 20" in printed
    assert 'sell,"BANK1",400,' in printed
    assert "optimal" in run("sh", "-c", command)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", PAGES[0].read_text(), re.M)
    assert sorted(ROOT / page for page in listed) == PAGES[1:]


def test_the_api_pages_rebalance_runs(server):
    (request,) = blocks("docs/api.md", "json")
    assert server.client.post("/v1/rebalance", content=request).json()["turnover"] == pytest.approx(0.5)


def test_the_account_and_the_mandate_give_what_their_pages_say(server):
    account, mandate = (
        server.client.post("/v1/rebalance", content=blocks(f"docs/{page}.md", "json")[0]).json()
        for page in ("accounts", "mandates")
    )
    assert [order["side"] for order in account["orders"]["orders"]] == ["sell", "buy", "buy"]
    assert (account["orders"]["orders"][0]["shares"], account["warnings"]) == (-900.5, [])
    assert [each["constraint"] for each in mandate["relaxed"]] == ["max_turnover"]
    assert [each["code"] for each in mandate["warnings"]] == ["constraints_relaxed"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
