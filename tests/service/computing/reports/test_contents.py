import html
import subprocess
import sys

import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.computing.kinds import KINDS
from service.computing.reports import REPORTS, main_figure, render_report
from service.computing.reports.charts import MOST_NAMED, extremes, label
from service.computing.reports.timelines import drawdown
from tests.server import ROOT
from tests.service.computing.reports.samples import AWKWARD_NAMES, Page, answer_to, request_for

NAMES = [f"S{number}" for number in range(12)]
PORTFOLIO = {"Weights", "Risk contributions"}
CHARTS = {
    "optimize": PORTFOLIO | {"What the constraints cost"},
    "track": PORTFOLIO | {"Growth against the benchmark", "Tracking difference"},
    "hedge": {"Scenario P&L before and after", "Positions"},
    "rebalance": PORTFOLIO | {"Current against new", "Orders"},
    "estimate": {"Correlations", "Mean against volatility"},
    "path": {"Weights against strength", "Holdings against strength", "Risk against diversification"},
    "frontier": {"Risk against return", "Weights against return", "Holdings against return"},
    "backtest": {"Growth", "Drawdown", "Turnover"},
}


def drawn(kind, names=NAMES, **changes):
    answer = answer_to(kind, request_for(kind, names) | changes)
    return answer, Page(render_report(kind, answer))


def bars_by_name(trace):
    values = trace["x" if trace["orientation"] == "h" else "y"]
    return dict(zip(map(html.unescape, trace["hovertext"]), values, strict=True))


def test_every_kind_has_a_report_of_its_own_answer():
    assert {kind: model for kind, (model, _) in REPORTS.items()} == {n: k.answer for n, k in KINDS.items()}
    with pytest.raises(ValueError, match="no report for 'portfolio'; choose from optimize"):
        render_report("portfolio", {})


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_has_its_charts_as_valid_figures_and_names_add_no_markup(kind):
    answer, page = drawn(kind, AWKWARD_NAMES)
    assert CHARTS[kind] <= set(page.charts)
    for figure in page.charts.values():
        go.Figure(figure)  # raises on any attribute that plotly.js would silently ignore
    assert [tag for tag, _ in page.tags] == [tag for tag, _ in drawn(kind)[1].tags]
    assert render_report(kind, answer) == render_report(kind, answer)
    main, (title, first) = main_figure(kind, answer), next(iter(page.charts.items()))
    assert (go.Figure(main).layout.title.text, main["data"]) == (title, first["data"])


@pytest.mark.parametrize("kind", KINDS)
def test_the_documented_examples_draw(kind):
    assert Page(render_report(kind, answer_to(kind, KINDS[kind].example))).charts


@given(st.text(min_size=1, max_size=80))
def test_a_label_holds_no_markup_and_reads_back(name):
    assert not set(label(name)) & set("<>%$")
    assert html.unescape(label(name)) == name


def test_warnings_come_before_any_figure():
    answer, page = drawn(
        "optimize", penalty={"type": "lasso", "strength": 1e-4}, constraints={"long_only": True}
    )
    assert page.text.index(answer["warnings"][0]["message"]) < page.text.index("Holdings")


def test_each_slope_group_has_a_colour_of_its_own():
    names = [f"S{number}" for number in range(30)]
    answer, page = drawn("optimize", names, penalty={"type": "slope", "strength": 1e-4}, constraints={})
    groups = [set(group["assets"]) for group in answer["groups"] if len(group["assets"]) > 1]
    traces = page.traces("Weights")
    assert len(groups) > 1
    assert [set(bars_by_name(t)) for name, t in traces.items() if name.startswith("Group")] == groups
    assert len({trace["marker"]["color"] for trace in traces.values()}) == len(traces)
    shown = {name: value for trace in traces.values() for name, value in bars_by_name(trace).items()}
    assert shown == pytest.approx({name: weight for name, weight in answer["weights"].items() if weight})


def test_a_bound_that_binds_is_listed_and_marked():
    answer, page = drawn("optimize", constraints={"max_weight": 0.09})
    capped = [name for name, weight in answer["weights"].items() if weight == 0.09]
    row = next(row for row in page.tables["Constraints that bind"] if row[0] == "max_weight")
    assert row[2].startswith(capped[0])
    assert row[3] == "9.00%"
    texts = [text for trace in page.charts["Weights"]["data"] for text in trace["text"]]
    assert sum(text.endswith("at max") for text in texts) == len(capped)


def test_a_clone_compounds_its_returns_and_subtracts_the_benchmark():
    answer, page = drawn("track")
    clone, benchmark = (np.array(answer["returns"][name]) for name in ("portfolio", "benchmark"))
    growth = page.traces("Growth against the benchmark")
    assert growth["Clone"]["y"][-1] == pytest.approx(np.prod(1 + clone))
    assert growth["Benchmark"]["y"][-1] == pytest.approx(np.prod(1 + benchmark))
    assert page.traces("Tracking difference")["Each period"]["y"] == pytest.approx(clone - benchmark)


@pytest.mark.parametrize("scenarios", [60, 20_000])
def test_a_hedge_keeps_scenarios_paired_and_never_hides_the_worst(scenarios):
    answer = answer_to("hedge", request_for("hedge", NAMES[:3], scenarios))
    traces = Page(render_report("hedge", answer)).traces("Scenario P&L before and after")
    for name, risk in (("Before", answer["before"]), ("After", answer["after"])):
        rows = [int(text.split()[1]) for text in traces[name]["hovertext"]]
        assert traces[name]["y"] == pytest.approx(np.array(risk["pnl"])[rows])
        assert risk["worst_scenario"] in rows
        assert len(rows) <= 3_002


def test_orders_are_listed_to_the_share():
    answer, page = drawn("rebalance")
    sign = {"Buy": 1, "Sell": -1}
    listed = [
        (row[1], sign[row[0]] * float(row[2].replace(",", ""))) for row in page.tables["Order ticket"][1:]
    ]
    assert listed == [(order["asset"], order["shares"]) for order in answer["orders"]["orders"]]


def test_a_path_marks_the_chosen_point():
    answer, page = drawn("path")
    chosen = answer["points"][answer["chosen"]]
    assert page.charts["Weights against strength"]["layout"]["shapes"][0]["x0"] == chosen["strength"]
    mark = page.traces("Risk against diversification")["Chosen"]
    assert mark["y"] == pytest.approx([chosen["metrics"]["annualized_volatility"]])


def test_a_slope_path_counts_holdings_and_groups():
    request = request_for("path", NAMES)["request"] | {"penalty": {"type": "slope"}}
    answer, page = drawn("path", request=request)
    traces = page.traces("Holdings against strength")
    assert traces["Holdings"]["y"] == [point["metrics"]["holdings"] for point in answer["points"]]
    assert traces["Distinct sizes"]["y"] == [len(point["groups"]) for point in answer["points"]]


def test_a_strength_of_zero_has_a_place_on_the_logarithmic_axis():
    _, page = drawn("path", points=None, strengths=[1e-2, 1e-4, 0])
    figure = page.charts["Holdings against strength"]
    axis = figure["layout"]["xaxis"]
    assert 0 < figure["data"][0]["x"][-1] == pytest.approx(axis["tickvals"][axis["ticktext"].index("0")])


@pytest.mark.parametrize(
    ("kind", "title"),
    [
        ("track", "Risk against holdings"),
        ("hedge", "Risk against size"),
        ("rebalance", "Risk against turnover"),
    ],
)
def test_paths_of_other_kinds_show_their_own_trade_off(kind, title):
    request = request_for(kind, NAMES) | {"penalty": {"type": "ridge"}, "orders": None}
    request = {name: value for name, value in request.items() if value is not None}
    answer = answer_to("path", {"kind": kind, "request": request, "points": 3})
    assert title in Page(render_report("path", answer)).charts


def test_drawdown_counts_a_loss_in_the_first_period():
    assert drawdown([-0.5, 1.0, 0.5, -0.2]) == pytest.approx([-0.5, 0, 0, -0.2])


def test_a_backtest_agrees_with_its_own_metrics():
    answer, page = drawn("backtest")
    assert [row[0] for row in page.tables["Strategies"][1:]] == list(answer["strategies"])
    for name, result in answer["strategies"].items():
        metrics = result["metrics"]
        assert page.traces("Growth")[name]["y"][-1] == pytest.approx(1 + metrics["total_return"])
        assert -min(page.traces("Drawdown")[name]["y"]) == pytest.approx(metrics["max_drawdown"])
        assert np.mean(page.traces("Turnover")[name]["y"]) == pytest.approx(metrics["turnover"])
    heading, *rows = page.tables["Strategies"]
    shown = [float(row[heading.index("Predictive R²")].replace("\N{MINUS SIGN}", "-")) for row in rows]
    assert shown == pytest.approx(
        [r["predictive_r_squared"] for r in answer["strategies"].values()], rel=1e-3
    )


def test_a_window_without_a_solution_is_a_warning():
    answer = answer_to("backtest", request_for("backtest", NAMES[:2]))
    failure = {"period": 5, "date": "2024-02-19", "code": "infeasible", "detail": "No weights fit."}
    answer["strategies"]["S1"]["failures"] = [failure]
    text = Page(render_report("backtest", answer)).text
    assert any(line.startswith("S1: 1 window had no solution") for line in text[: text.index("Strategies")])


def test_the_heat_map_holds_the_correlations():
    answer, page = drawn("estimate")
    heat = page.charts["Correlations"]["data"][0]
    order = [NAMES.index(title.partition("<")[0]) for title in heat["x"]]
    covariance = np.array(answer["covariance"])[np.ix_(order, order)]
    scales = np.sqrt(np.diag(covariance))
    assert heat["z"] == pytest.approx(covariance / np.outer(scales, scales), abs=6e-4)


def test_an_asset_with_a_bad_price_is_named_instead_of_squeezing_the_rest():
    answer = answer_to("estimate", request_for("estimate", NAMES))
    answer["covariance"][3][3] = 1e4
    page = Page(render_report("estimate", answer))
    assert "S3" not in page.charts["Mean against volatility"]["data"][0]["hovertext"]
    assert any(line.endswith("Too volatile to fit in: S3.") for line in page.text)


@settings(max_examples=40)
@given(st.lists(st.floats(-1, 1), min_size=MOST_NAMED, max_size=90))
def test_the_rows_kept_are_few_and_include_both_ends(values):
    named = {str(position): value for position, value in enumerate(values)}
    kept = [named[name] for name in extremes(named)]
    assert len(kept) <= MOST_NAMED
    assert kept == sorted(kept, reverse=True)
    assert (max([0, *kept]), min([0, *kept])) == (max([0, *values]), min([0, *values]))


def test_two_thousand_holdings_are_all_there_but_few_are_named():
    names = [f"S{number}" for number in range(2_000)]
    answer, page = drawn("optimize", names)
    assert bars_by_name(page.traces("Weights")["Weight"]) == pytest.approx(answer["weights"])
    assert len(page.tables["Holdings"]) == 2_001
    assert all(len(f["layout"]["yaxis"].get("ticktext", ())) <= MOST_NAMED for f in page.charts.values())


def test_a_long_path_of_many_assets_is_thinned_but_keeps_its_ends_and_its_choice():
    answer = answer_to("path", request_for("path", [f"S{number}" for number in range(150)]))
    strengths = np.geomspace(1, 1e-6, 2_000).tolist()
    point = answer["points"][-1] | {"groups": [], "risk_contributions": None}
    answer |= {"points": [point | {"strength": strength} for strength in strengths], "chosen": 1_001}
    traces = Page(render_report("path", answer)).charts["Weights against strength"]["data"]
    assert len(traces) < 100
    assert len(traces[0]["x"]) < 700
    for kept in (0, 1_001, -1):
        assert np.isclose(traces[-1]["x"], strengths[kept], rtol=1e-6, atol=0).any()


def test_answers_with_nothing_in_them_draw():
    _, page = drawn("hedge", NAMES[:1], exposure=[0] * 60)
    assert "Nothing is held." in page.text
    _, page = drawn("rebalance", NAMES[:1])
    assert "No asset trades." in page.text
    assert drawn("estimate", NAMES[:1])[1].charts["Correlations"]["data"][0]["z"] == [[1]]
    assert drawn("path", points=None, strengths=[0])[1].charts
    assert "Turnover" not in drawn("backtest", step=100)[1].charts


def test_neither_the_sdk_nor_solving_nor_serving_loads_the_reports():
    program = (
        "import sys, sparsefolio, service.computing.kinds, service.serving.http.app;"
        "print(*{'plotly', 'service.computing.reports'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).strip() == ""
