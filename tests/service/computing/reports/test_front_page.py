import csv
import os
import re
import shutil
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from playwright.sync_api import expect

from api_schemas.files import ReadHints
from api_schemas.holdings import HoldingsHints
from benchmarks.markets import simulated
from tests.server import Server
from tests.service.computing.reports.samples import AWKWARD_NAMES, Page

KEY = "a-key-for-the-front-page"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), api_keys=KEY) as server:
        yield server


@pytest.fixture
def front(tab, server):
    tab.goto(server.url)
    tab.fill("#key", KEY)
    return tab


def save_prices(path, dates):
    prices = 100 * np.cumprod(1 + simulated(len(dates), len(AWKWARD_NAMES)).returns, axis=0)
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = ([date, *row] for date, row in zip(dates, prices.round(2), strict=True))
        csv.writer(file).writerows([["date", *AWKWARD_NAMES], *rows])
    return path


def get_report(front):
    front.click("#solve")
    report = front.frame_locator("#report")
    report.locator("body[data-drawn]").wait_for()
    return report


def test_an_uploaded_file_gives_charts_with_no_error_and_no_outside_request(front, server, tmp_path):
    file = save_prices(tmp_path / "it's <b>.csv", np.busday_offset("2024-01-01", np.arange(80)))
    front.set_input_files("#file", file)
    expect(front.locator("#read-as")).to_contain_text(re.compile("it's <b>.csv.*kindprices.*daily"))
    expect(front.locator("#preview th").nth(1)).to_have_text(AWKWARD_NAMES[0])
    front.select_option("#problem [name=kind]", "track")
    front.select_option("[name=benchmark]", AWKWARD_NAMES[3])
    front.select_option("[name=penalty]", "ridge")
    front.fill("[name=strength]", "0.01")
    front.fill("[name=max_weight]", "9.5")
    report = get_report(front)

    expect(
        report.get_by_role("figure", name="Growth against the benchmark").locator(".scatterlayer .js-line")
    ).to_have_count(2)
    weights = report.get_by_role("figure", name="Weights")
    assert set(weights.locator(".ytick text").all_text_contents()) == set(AWKWARD_NAMES) - {AWKWARD_NAMES[3]}
    assert front.errors == []
    assert all(url.startswith(f"{server.url}/") for url in front.asked)

    with front.expect_download() as download:
        front.click("#save-report")
    holdings = Page(download.value.path().read_text("utf-8")).tables["Holdings"]
    assert holdings[1][1] == "9.50%"
    commands = {"python": [sys.executable, "-c"]} | ({"curl": ["sh", "-c"]} if shutil.which("curl") else {})
    for name, command in commands.items():
        code = front.text_content(f"#{name}")
        assert KEY not in code
        variables = os.environ | {"SPARSEFOLIO_API_KEY": KEY, "no_proxy": "127.0.0.1"}
        subprocess.run([*command, code], cwd=tmp_path, env=variables, check=True, capture_output=True)
        assert Page((tmp_path / "report.html").read_text("utf-8")).tables["Holdings"] == holdings
        (tmp_path / "report.html").unlink()


def test_the_example_says_it_is_simulated_and_works_as_it_stands(front):
    front.click("#example")
    expect(front.locator("#simulated")).to_be_visible()
    report = get_report(front)
    expect(report.get_by_role("figure", name="Weights", exact=True)).to_contain_text("Group 1")
    expect(report.locator("main")).not_to_contain_text("INDEX")
    assert front.errors == []

    front.fill("[name=max_weight]", "1")
    front.click("#solve")
    expect(front.locator("#solve-error")).to_contain_text("max_weight")
    expect(front.locator("#report")).to_be_hidden()


def test_a_dropped_file_that_is_ambiguous_asks_for_the_option_that_settles_it(front, tmp_path):
    file = save_prices(tmp_path / "prices.csv", ["01/02/2024", "02/03/2024", "03/04/2024", "04/05/2024"])
    dropped = front.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'prices.csv')); return d }",
        file.read_text("utf-8"),
    )
    front.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    expect(front.locator("#read-error")).to_contain_text("ambiguous")
    expect(front.locator("[name=date_order]")).to_be_focused()
    front.select_option("[name=date_order]", "dmy")
    expect(front.locator("#read-as")).to_contain_text("2024-02-01 to 2024-05-04")
    expect(front.locator("#read-error")).to_be_hidden()
    expect(front.locator("#python")).to_contain_text('date_order="dmy"')
    expect(front.locator("#curl")).to_contain_text("?date_order=dmy")


def test_every_reading_option_can_be_set(front):
    for form, hints in (("hints", ReadHints), ("holdings-hints", HoldingsHints)):
        offered = front.eval_on_selector_all(
            f"#{form} [name]",
            "fields => fields.map(f => [f.name, [...f.options ?? []].slice(1).map(o => o.value)])",
        )
        choices = {
            name: ["true"] if f.annotation is bool else get_args(get_args(f.annotation)[0])
            for name, f in hints.model_fields.items()
        }
        assert dict(offered) == {n: [c for c in found if str not in found] for n, found in choices.items()}


def saved(front, link):
    with front.expect_download() as download:
        link.click()
    assert download.value.suggested_filename == "orders.csv"
    return list(csv.DictReader(download.value.path().read_text("utf-8").splitlines()))


def test_prices_and_holdings_give_orders_within_the_limits(front, tmp_path):
    prices = save_prices(tmp_path / "prices.csv", np.busday_offset("2024-01-01", np.arange(80)))
    held = {AWKWARD_NAMES[0]: 500, "__proto__": 300, "OLD": 10}
    rows = "".join(f"{name},{shares},100,{100 * shares}\n" for name, shares in held.items())
    (statement := tmp_path / "account.csv").write_text(f"Symbol,Quantity,Price,Value\n{rows}Cash,,,9000\n")
    front.set_input_files("#file", prices)
    front.set_input_files("#holdings-file", statement)
    expect(front.locator("#holdings-read-as")).to_contain_text("positions3cash9000")
    front.select_option("[name=penalty]", "")
    for name, value in {"max_weight": "20", "cost": "5", "deposit": "10000", "lot_size": "5"}.items():
        front.fill(f"[name={name}]", value)
    front.click("#solve")
    expect(front.locator("#solve-error")).to_contain_text("OLD")
    expect(front.locator("[name=strangers]")).to_be_focused()
    front.errors.clear()
    front.select_option("[name=strangers]", "keep")
    report = get_report(front)

    expect(report.locator(".asked")).to_contain_text(re.compile("largest weight 20%.*OLD.*cash 19,000", re.S))
    orders = saved(front, front.locator("#save-orders"))
    assert saved(front, report.get_by_role("link", name="Save as CSV")) == orders
    assert report.locator(".ticket td:nth-child(2)").all_text_contents() == [o["asset"] for o in orders]
    assert [order["side"] for order in orders] == ["sell"] * 2 + ["buy"] * (len(orders) - 2)
    paid = 0
    for order in orders:
        shares, price = int(order["shares"]) * (1 if order["side"] == "buy" else -1), float(order["price"])
        assert shares % 5 == 0
        assert 0 <= (held.get(order["asset"], 0) + shares) * price <= 20_000
        paid += shares * price
    assert 17_000 < paid <= 19_000
    assert front.errors == []
    front.fill("[name=max_weight]", "25")
    expect(front.locator("#save-orders")).to_be_hidden()


def test_the_simulated_holdings_give_orders_and_weights_alone_give_trades(front, tmp_path):
    front.set_viewport_size({"width": 360, "height": 740})
    front.click("#holdings-example")
    expect(front.locator("#solve")).to_have_text("Get the orders")
    expect(get_report(front).locator(".ticket")).to_contain_text("SIM_TECH1")
    assert front.evaluate("document.documentElement.scrollWidth") <= 360
    (file := tmp_path / "weights.csv").write_text("Ticker,Weight\nSIM_BANK1,0.6\nSIM_FOOD2,0.4\n")
    front.set_input_files("#holdings-file", file)
    expect(front.locator("#holdings-warnings")).to_contain_text("trades as weights")
    expect(front.locator("#python")).to_contain_text('current={"SIM_BANK1": 0.6, "SIM_FOOD2": 0.4}')
    assert front.errors == []


def test_a_missing_key_is_asked_for_and_the_file_is_then_read(tab, server):
    tab.goto(server.url)
    tab.click("#example")
    expect(tab.locator("#read-error")).to_contain_text("valid API key")
    expect(tab.locator("#key")).to_be_focused()
    tab.keyboard.type(f"{KEY}\n")
    expect(tab.locator("#solve")).to_be_visible()
