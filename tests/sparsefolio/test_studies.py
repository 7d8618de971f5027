import numpy as np
import pandas as pd
import pytest


def test_a_path_converts_to_weights_by_strength(client, returns):
    request = {"returns": returns, "penalty": "ridge", "estimator": {"covariance": "sample"}}
    path = client.path("optimize", request, strengths=np.array([1e-3, 1e-5]))
    table = path.to_pandas()
    assert list(table.index) == [1e-3, 1e-5]
    for strength, weights in table.iterrows():
        direction = np.linalg.solve(returns.cov() + 2 * strength * np.eye(4), np.ones(4))
        np.testing.assert_allclose(weights[returns.columns], direction / direction.sum())
    assert list(path.metrics_to_pandas()["holdings"]) == [4, 4]


def test_a_frontier_converts_to_weights_by_target(client, returns):
    table = client.frontier(returns, targets=pd.Series([0.001, 0.002])).to_pandas()
    assert list(table @ returns.mean()) == pytest.approx(list(table.index)) == [0.001, 0.002]


def test_a_backtest_converts_to_returns_by_date_and_aligns_its_benchmarks(client, returns):
    benchmark = (returns @ [0.5, 0, 0.3, 0.2])[::-1]
    strategies = {
        "equal": {"kind": "optimize", "request": {"objective": "equal_weight"}},
        "clone": {"kind": "track", "request": {"benchmark": benchmark}},
    }
    study = client.backtest(returns, window=30, step=10, drift=False, strategies=strategies)
    expected = pd.DataFrame({"equal": returns.mean(axis=1), "clone": benchmark})[30:]
    pd.testing.assert_frame_equal(study.to_pandas(), expected, check_freq=False)
    assert study.metrics_to_pandas()["mean"].to_dict() == pytest.approx(expected.mean().to_dict())


def test_a_report_is_written_without_the_server(client, returns, tmp_path):
    answer = client.optimize(returns.rename(columns={"A": "Nestlé"}))
    client.close()
    page = answer.report(tmp_path / "report.html")
    assert page == (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.lower().startswith("<!doctype html")
    assert "Nestl" in page
