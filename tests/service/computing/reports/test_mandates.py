"""What a report says of the request, its limits, its proof, and the figures of a desk's mandate."""

import base64
import re

import numpy as np
import plotly.graph_objects as go
import pytest

from api_schemas.answers import Order
from api_schemas.tickets import order_ticket
from service.computing.kinds import KINDS
from service.computing.reports import render_report
from tests.service.computing.reports.samples import Page, answer_to, request_for

NAMES = [f"S{number}" for number in range(12)]
SECTORS = ["<b>Banks</b>", "Food", "Power"]


def drawn(kind, **changes):
    answer = answer_to(kind, request_for(kind, NAMES) | changes)
    return answer, Page(render_report(kind, answer))


def after(page, label):
    return page.text[page.text.index(label) + 1]


def share(text):
    return pytest.approx(float(text.removesuffix("%")) / 100, rel=5e-3)


def factor_data(names):
    loadings = np.random.default_rng(0).normal([1, 0], 0.4, (len(names), 2)).tolist()
    model = {"loadings": loadings, "factor_covariance": [[1e-4, 0], [0, 2e-5]], "specific_variance": 2e-4}
    return {"assets": names, "factor_model": model | {"factors": ["market", "value"]}}


@pytest.fixture(scope="module")
def desk():
    industries = {"name": "industry", "labels": SECTORS * 4, "min": -0.02, "max": 0.03, "relative": True}
    request = {
        "data": factor_data(NAMES) | {"mean": np.linspace(0, 1e-3, 12).tolist()},
        "benchmark_weights": 1 / 12,
        "objective": {"type": "max_return"},
        "rates": "annual",
        "periods_per_year": 252,
        "account": {"shares": {"S0": 5000, "S1": 3000, "S5": 2000}, "prices": 25},
        "constraints": {
            "long_only": True,
            "max_tracking_error": 0.04,
            "max_turnover": 0.1,
            "sectors": [industries],
            "relax": ["max_turnover"],
        },
    }
    answer = answer_to("rebalance", request)
    return answer, Page(render_report("rebalance", answer))


def test_the_request_warnings_limits_proof_and_ticket_come_first(desk):
    answer, page = desk
    opening = [
        "What was asked",
        answer["warnings"][0]["message"],
        "Limits that bind",
        "Proof",
        "Order ticket",
    ]
    places = [page.text.index(text) for text in (*opening, "Trades")]
    assert places == sorted(places)
    assert after(page, "Objective").startswith("highest expected return")
    assert "tracking error at most 4% a year" in after(page, "Limits")
    assert "industry against the benchmark: at least -2%, at most 3%" in after(page, "Limits")
    assert after(page, "Data").startswith("a factor model for 12 assets")
    assert f"max_turnover gave way by {answer['relaxed'][0]['by']:.2%}" in after(page, "Limits that bind")
    assert "the limits as loosened" in after(page, "Proof")


def test_the_download_is_the_ticket(desk):
    answer, page = desk
    (link,) = (attributes["href"] for tag, attributes in page.tags if tag == "a")
    ticket = order_ticket(Order(**order) for order in answer["orders"]["orders"])
    assert base64.b64decode(link.partition(",")[2]).decode() == ticket


def test_exposures_are_drawn_in_the_terms_of_their_limits(desk):
    answer, page = desk
    weights = np.array(list(answer["weights"].values())).reshape(4, 3).sum(axis=0)
    traces = page.traces("Exposures: industry")
    assert traces["Portfolio"]["x"] == pytest.approx(weights - 1 / 3, abs=1e-7)
    assert traces["Before"]["x"] == pytest.approx(np.array([0.5, 0.3, 0.2]) - 1 / 3)
    assert traces["Maximum"]["x"] == pytest.approx([0.03] * 3)
    heading, first, *_ = page.tables["Exposures and limits: industry"]
    row = dict(zip(heading, first, strict=True))
    assert [row[n] for n in ("Name", "Before", "Benchmark", "Minimum")] == [
        SECTORS[0],
        "50.00%",
        "33.33%",
        "-2.00%",
    ]
    assert set(page.traces("Exposures: factors")) == {"Benchmark", "Before", "Portfolio"}
    for figure in page.charts.values():
        go.Figure(figure)


def test_a_model_gives_forecasts_and_the_split_of_the_variance(desk):
    answer, page = desk
    assert answer["active"]["annualized_tracking_error"] == share(
        after(page, "Tracking error, forecast, annual")
    )
    assert answer["active"]["active_share"] == share(after(page, "Active share"))
    assert not any("in-sample" in line for line in page.text)
    weights = np.array(list(answer["weights"].values()))
    specific = 2e-4 * weights @ weights / answer["metrics"]["volatility"] ** 2
    assert page.traces("Factor and specific variance")["Specific"]["x"][0] == pytest.approx(specific)


def test_of_many_sectors_the_chart_keeps_those_at_a_limit():
    names = [f"S{number}" for number in range(60)]
    limits = {"sectors": [{"labels": names, "max": {"*": 0.5, "S59": -0.01}}]}
    page = Page(
        render_report("optimize", answer_to("optimize", {"data": factor_data(names), "constraints": limits}))
    )
    shown = page.traces("Exposures: sectors[0]")["Portfolio"]["hovertext"]
    assert (shown[0], len(shown), len(page.tables["Exposures and limits: sectors[0]"])) == ("S59", 25, 61)


def test_a_clone_shows_the_figure_out_of_sample_beside_the_one_in_sample():
    answer, page = drawn("track", holdout=0.3, confidence=0.9)
    fitted, later = (answer[name] for name in ("tracking", "tracking_out_of_sample"))
    at = page.text.index("Tracking error, in-sample, annual")
    assert page.text[at + 2] == "Tracking error, out of sample, annual"
    assert fitted["annualized_difference_volatility"] == share(page.text[at + 1])
    assert later["annualized_difference_volatility"] == share(page.text[at + 3])
    assert answer["metrics"]["cvar"] == share(after(page, "CVaR at 90%, per period"))
    assert answer["metrics"]["value_at_risk"] == share(after(page, "Value at risk at 90%, per period"))


@pytest.mark.parametrize(
    ("gap", "words"),
    [
        (0.018, "within 1.8% of the best possible"),
        (0.01801, "within 1.9% of the best possible"),
        (2.5e-6, "within 0.00025% of the best possible"),
        (0.3, "within 30% of the best possible"),
        (1.0, "too weak"),
        (None, "better ones may exist."),
    ],
)
def test_a_gap_is_said_in_words_that_claim_no_more_than_was_proved(gap, words):
    answer = answer_to("optimize", KINDS["optimize"].example) | {"status": "heuristic"}
    answer["certificate"]["gap"] = gap
    assert words in after(Page(render_report("optimize", answer)), "Proof")


def test_a_cvar_frontier_is_drawn_against_cvar_with_its_notable_points():
    answer, page = drawn("frontier", risk="cvar")
    metrics, traces = [point["metrics"] for point in answer["points"]], page.traces("Risk against return")
    assert page.charts["Risk against return"]["layout"]["xaxis"]["title"]["text"].startswith("CVaR at 95%")
    assert traces["Points"]["x"] == pytest.approx([each["cvar"] for each in metrics])
    assert traces["Least risk"]["x"] == pytest.approx([metrics[0]["cvar"]])
    assert traces["Best Sharpe ratio"]["x"] == pytest.approx(
        [max(metrics, key=lambda m: m["sharpe"])["cvar"]]
    )
    assert "Highest return" in page.tables["Points"][-1][0]


def test_a_cvar_frontier_against_a_benchmark_is_drawn_against_the_shortfall():
    index = np.array(request_for("track", NAMES)["benchmark"])
    answer, page = drawn("frontier", risk="cvar", benchmark=index.tolist(), points=2)
    returns = KINDS["estimate"].request.model_validate(request_for("estimate", NAMES)).data.returns
    shortfalls = [index - returns @ list(point["weights"].values()) for point in answer["points"]]
    worst = [np.sort(shortfall)[-3:].mean() for shortfall in shortfalls]
    assert page.traces("Risk against return")["Points"]["x"] == pytest.approx(worst)


def test_a_setting_with_no_words_of_its_own_is_still_shown():
    _, page = drawn("optimize", solver={"tolerance": 1e-7})
    assert after(page, "Other") == "solver.tolerance: 1e-07"


_SINCE_THE_FIRST_RELEASE = {"asked", "active", "exposures", "relaxed", "variance", "active_variance", "cvar"}
_SINCE_THE_FIRST_RELEASE |= {"bound", "gap", "label", "side", "shares_before", "tracking_out_of_sample"}


def as_stored_earlier(value):
    if isinstance(value, list):
        return [as_stored_earlier(each) for each in value]
    if not isinstance(value, dict):
        return value
    required = {"side"} if "shadow_price" in value else {"variance"} if "first" in value else set()
    later = _SINCE_THE_FIRST_RELEASE - required
    return {name: as_stored_earlier(each) for name, each in value.items() if name not in later}


@pytest.mark.parametrize("kind", KINDS)
def test_an_answer_without_the_newer_fields_draws(kind):
    page = Page(render_report(kind, as_stored_earlier(answer_to(kind, KINDS[kind].example))))
    assert page.charts
    assert "What was asked" not in page.text


def test_a_sparse_answer_names_its_count_limits_and_its_proved_gap():
    sectors = [{"name": "industry", "labels": SECTORS * 30, "max_holdings": 3}]
    limits = {"long_only": True, "sectors": sectors}
    data = factor_data([f"S{number}" for number in range(90)])
    answer = answer_to("track", {"data": data, "benchmark_weights": 1 / 90, "constraints": limits})
    page = Page(render_report("track", answer))
    assert any(line.startswith("industry.max_holdings is at its maximum (3) for") for line in page.text)
    said, gap = float(re.search(r"within ([\d.]+)%", after(page, "Proof"))[1]), answer["certificate"]["gap"]
    assert gap <= said / 100 <= 1.1 * gap
