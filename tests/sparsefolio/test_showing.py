"""How results look at a prompt and in a notebook."""

import csv
import io

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from service.computing.kinds import KINDS
from sparsefolio import InvalidRequest, LocalClient, SparsefolioWarning

MARKUP = "<img src=x>\x1b[2J"
WIDE = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (150, 80))).add_prefix(MARKUP + "long" * 20)
CALLS = {kind: lambda client, kind=kind: client.solve(kind, KINDS[kind].example) for kind in KINDS} | {
    "wide optimize": lambda client: client.optimize(WIDE),
    "wide estimate": lambda client: client.estimate(WIDE),
    "wide frontier": lambda client: client.frontier(WIDE),
    "wide returns": lambda client: client.get_returns(client.upload(WIDE, kind="returns")),
    "holdings": lambda client: client.read_holdings(b"Symbol,Quantity\n<img src=x>,10\nB,20\n"),
}


@pytest.mark.parametrize("call", CALLS)
def test_every_result_is_a_few_lines_keeps_names_as_text_and_has_a_chart(call):
    result = CALLS[call](LocalClient())
    text, page, figure = repr(result), result._repr_html_(), result.plot()
    assert str(result) == text
    assert text.startswith(type(result).__name__)
    assert len(text.splitlines()) <= 12
    assert max(len(text), len(page) / 2) < 1_200
    assert "\x1b" not in text
    assert "<img" not in page + str(figure.to_dict())
    assert isinstance(figure, go.Figure)
    assert figure.data


def test_a_portfolio_shows_its_largest_holdings_and_its_warnings():
    with pytest.warns(SparsefolioWarning):
        answer = LocalClient().optimize(
            covariance=np.diag([3.0, 1.0]),
            penalty={"type": "lasso", "strength": 1},
            constraints={"long_only": True},
        )
    assert repr(answer).split()[-4:] == ["asset_1", "75.00%", "asset_0", "25.00%"]
    assert "Warnings: penalty_inert" in repr(answer)
    assert "<td>asset_1</td><td>75.00%</td>" in answer._repr_html_()


def test_a_dataset_and_a_studys_points_are_short_too():
    client = LocalClient()
    dataset = client.upload(WIDE.set_axis([f"A{i}" for i in range(80)], axis=1), kind="returns")
    for part in (dataset, client.frontier(dataset, points=2).points[0]):
        assert "<80 items>" in repr(part)
        assert len(repr(part)) < 2_500


def test_a_gap_is_rounded_up_and_worded_as_in_the_report(returns):
    answer = LocalClient().optimize(returns, constraints={"max_holdings": 2})
    answer.status, answer.certificate.gap = "heuristic", 0.000171
    for text in (repr(answer), answer.report()):
        assert "within 0.018% of the best possible" in text


def test_a_hedge_that_holds_nothing_still_shows(returns):
    with pytest.warns(SparsefolioWarning, match="Every weight is zero"):
        answer = LocalClient().hedge(returns, exposure=returns["A"], penalty={"type": "lasso", "strength": 1})
    assert "Holdings: 0 of 4" in repr(answer)
    assert "Holdings: 0 of 4" in answer._repr_html_()
    assert isinstance(answer.plot(), go.Figure)


def test_a_ticket_has_sales_first_and_needs_orders(client, tmp_path):
    target = {"type": "target_weights", "weights": {"=A": 1}}
    answer = client.rebalance(account={"shares": {"B": 10}, "prices": {"=A": 5, "B": 20}}, objective=target)
    assert answer.ticket(tmp_path / "ticket.csv") == (tmp_path / "ticket.csv").read_text()
    assert list(csv.reader(io.StringIO(answer.ticket())))[1:] == [
        ["sell", "B", "10", "20", "200"],
        ["buy", "'=A", "40", "5", "200"],
    ]
    with pytest.raises(InvalidRequest, match="account"):
        client.rebalance(current={"B": 1}, objective=target).ticket()
