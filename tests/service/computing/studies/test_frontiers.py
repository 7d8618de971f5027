import numpy as np
import pytest

from tests.asking import post, refused_post, weights_of
from tests.service.computing.studies.markets import LONG_ONLY, simulate

RETURNS = simulate()
MEAN, COVARIANCE = RETURNS.mean(axis=0), np.cov(RETURNS.T)
MOMENTS = {"data": {"covariance": COVARIANCE, "mean": MEAN}}


def test_with_shorts_the_points_lie_on_mertons_parabola_in_the_order_given():
    sides = np.column_stack((MEAN, np.ones(12)))
    inverse = np.linalg.inv(sides.T @ np.linalg.solve(COVARIANCE, sides))
    targets = [0.01, -0.002, 0.03]
    given, found = (
        post("frontier", MOMENTS | grid)["points"] for grid in ({"targets": targets}, {"points": 4})
    )
    assert [point["target"] for point in given] == targets
    assert len(found) == 4
    for point in given + found:
        ends = np.array([point["target"], 1])
        assert point["metrics"]["volatility"] ** 2 == pytest.approx(ends @ inverse @ ends, rel=1e-10)


@pytest.mark.parametrize("cap", [1, 0.25])
def test_found_targets_run_from_the_least_risk_to_the_highest_return(cap):
    request = MOMENTS | {"constraints": LONG_ONLY | {"max_weight": cap}}
    points = post("frontier", request | {"points": 6})["points"]
    assert len(points) == 6
    np.testing.assert_allclose(weights_of(points[0]), weights_of(post("optimize", request)), atol=1e-10)
    assert points[-1]["target"] == pytest.approx(np.sort(MEAN)[-round(1 / cap) :].mean())
    assert points[-1]["metrics"]["holdings"] == round(1 / cap)


def test_a_strength_that_is_left_out_is_chosen_once_for_all_points():
    request = {"data": {"returns": RETURNS}, "penalty": {"type": "lasso"}}
    answer = post("frontier", request | {"targets": [0.012]})
    strength = post("optimize", request)["tuning"]["strength"]
    aimed = {"objective": {"type": "target_return", "target": 0.012}}
    direct = post("optimize", request | aimed | {"penalty": {"type": "lasso", "strength": strength}})
    assert answer["tuning"]["strength"] == strength
    assert answer["points"][0]["weights"] == direct["weights"]


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        (MOMENTS | {"targets": []}, "invalid_request", "grid is empty"),
        (MOMENTS | {"targets": [0.5], "constraints": LONG_ONLY}, "infeasible", "At target 0.5"),
        ({"data": {"covariance": COVARIANCE}}, "invalid_request", "data.mean"),
        (MOMENTS | {"points": 10**9}, "too_large", "limit"),
    ],
)
def test_a_faulty_frontier_is_refused_with_its_cause(body, code, words):
    problem = refused_post("frontier", body)
    assert (problem.code, words in problem.detail) == (code, True), problem.detail


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_the_published_frontiers_reproduce(shared_data, number):
    numbers = np.array((shared_data / "frontiers" / f"port{number}.txt").read_text().split(), dtype=float)
    size = int(numbers[0])
    (mean, deviation), pairs = (
        numbers[1 : 1 + 2 * size].reshape(size, 2).T,
        numbers[1 + 2 * size :].reshape(-1, 3),
    )
    correlation, (rows, columns) = np.zeros((size, size)), pairs[:, :2].T.astype(int) - 1
    correlation[rows, columns] = correlation[columns, rows] = pairs[:, 2]
    targets, variances = np.loadtxt(shared_data / "frontiers" / f"portef{number}.txt")[50::200].T
    data = {"covariance": correlation * np.outer(deviation, deviation), "mean": mean}
    points = post("frontier", {"data": data, "constraints": LONG_ONLY, "targets": targets})["points"]
    np.testing.assert_allclose([2 * point["objective"] for point in points], variances, rtol=2e-5)
