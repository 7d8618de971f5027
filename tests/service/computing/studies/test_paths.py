from itertools import pairwise

import numpy as np
import pytest

from service.computing.limits import Limits
from tests.asking import codes, post, refused_post, weights_of
from tests.service.computing.studies.markets import LONG_ONLY, problems, simulate

RETURNS = simulate()
PROBLEMS = problems(RETURNS)


def path(kind="optimize", penalty="lasso", request=None, **options):
    penalty = {"type": penalty} if isinstance(penalty, str) else penalty
    body = PROBLEMS[kind] | {"penalty": penalty} | (request or {})
    return {"kind": kind, "request": body, "choose": False} | options


def single(study, strength):
    request = study["request"]
    return post(study["kind"], request | {"penalty": request["penalty"] | {"strength": strength}})


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("penalty", ["lasso", "slope", "ridge", "log", "scad"])
def test_each_point_is_the_answer_of_its_own_route(kind, penalty):
    study = path(kind, penalty, points=4)
    points = post("path", study)["points"]
    assert len(points) == 4
    assert all(first["strength"] > second["strength"] for first, second in pairwise(points))
    for point in points:
        direct = single(study, point["strength"])
        assert set(direct) <= set(point)
        np.testing.assert_allclose(weights_of(point), weights_of(direct), rtol=1e-7, atol=0)


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("penalty", ["lasso", "slope"])
def test_the_grid_runs_from_full_effect_to_none_and_wastes_no_points(kind, penalty):
    study = path(kind, penalty, points=10)
    points = post("path", study)["points"]
    full, none = weights_of(single(study, 100 * points[0]["strength"])), weights_of(single(study, 0))
    way = np.abs(full - none).sum()
    assert np.abs(weights_of(points[0]) - full).sum() <= 1e-6 * way
    assert np.abs(weights_of(points[1]) - full).sum() > 1e-6 * way
    assert np.abs(weights_of(points[-1]) - none).sum() <= 0.15 * way


def test_slope_ends_at_equal_weights_and_the_lasso_at_no_shorts():
    np.testing.assert_allclose(weights_of(post("path", path(penalty="slope", points=2))["points"][0]), 1 / 12)
    long_only = post("optimize", PROBLEMS["optimize"] | {"constraints": LONG_ONLY})
    np.testing.assert_allclose(weights_of(post("path", path(exact=True))["points"][0]), weights_of(long_only))


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_a_problem_that_only_the_penalty_bounds_gets_a_grid_that_stays_clear_of_infinity(penalty):
    singular = {
        "data": {"returns": RETURNS[:8]},
        "estimator": {"covariance": "sample"},
        "objective": {"type": "mean_variance", "risk_aversion": 5},
    }
    assert refused_post("optimize", singular).code == "unbounded"
    points = post("path", path(penalty=penalty, request=singular, points=5))["points"]
    assert len(points) == 5
    assert points[0]["metrics"]["gross_exposure"] < 2 < points[-1]["metrics"]["gross_exposure"] < 1e4


@pytest.mark.parametrize("kind", PROBLEMS)
def test_the_exact_path_is_straight_between_its_points_and_turns_at_each(kind):
    study = path(kind, {"type": "lasso", "weights": np.linspace(1, 2, 12)}, exact=True)
    points = post("path", study)["points"]
    assert points[-1]["strength"] == 0
    slopes = []
    for first, second in pairwise(points):
        between = single(study, (first["strength"] + second["strength"]) / 2)
        np.testing.assert_allclose(
            (weights_of(first) + weights_of(second)) / 2, weights_of(between), rtol=1e-7, atol=0
        )
        slopes.append((weights_of(first) - weights_of(second)) / (first["strength"] - second["strength"]))
    assert len(slopes) > 8
    assert not any(np.allclose(first, second, rtol=1e-7, atol=0) for first, second in pairwise(slopes))


def test_tracking_error_can_be_read_against_cost():
    spreads = np.linspace(0.001, 0.004, 12)
    points = post("path", path("track", {"type": "lasso", "weights": spreads}, points=8))["points"]
    assert [point["cost"] for point in points] == pytest.approx(
        [spreads @ abs(weights_of(p)) for p in points]
    )
    assert (np.diff([point["cost"] for point in points]) > 0).all()
    assert (np.diff([point["tracking"]["r_squared"] for point in points]) > 0).all()


def test_the_chosen_point_is_the_one_that_tuning_picks_on_the_same_grid():
    answer = post("path", path(points=9, choose=True))
    strengths = [point["strength"] for point in answer["points"]]
    direct = post("optimize", path()["request"] | {"tuning": {"strengths": strengths}})
    assert strengths[answer["chosen"]] == answer["tuning"]["strength"] == direct["tuning"]["strength"]


def test_moments_give_a_path_with_no_chosen_point_unless_tuning_needs_no_history():
    moments = {"data": {"covariance": np.cov(RETURNS.T)}}
    assert post("path", path(request=moments, choose=True))["chosen"] is None
    answer = post("path", path(request=moments | {"tuning": {"type": "holdings", "max": 8}}, choose=True))
    holdings = [point["metrics"]["holdings"] for point in answer["points"]]
    assert holdings[answer["chosen"]] <= 8 < min(holdings[answer["chosen"] + 1 :])


def test_an_inert_penalty_is_said_once():
    answer = post("path", path(request={"constraints": LONG_ONLY}, points=3))
    assert codes(answer) == ["penalty_inert"]
    assert [codes(point) for point in answer["points"]] == [[], [], []]


@pytest.mark.parametrize(
    ("study", "code", "words"),
    [
        (path(strengths=[]), "invalid_request", "grid is empty"),
        (path(strengths=[1], points=3), "invalid_request", "only one of"),
        (path(penalty="elastic_net"), "invalid_request", "penalty that has one"),
        (path(penalty="slope", exact=True), "invalid_request", "needs a lasso"),
        (path(request={"constraints": {"max_gross": 2}}, exact=True), "invalid_request", "max_gross"),
        (path(request={"constraints": {"max_holdings": 2}}, exact=True), "invalid_request", "holdings"),
        (path(request={"constraints": {"max_weight": 0.01}}), "infeasible", "max_weight"),
        (path(request={"constraints": {"max_weight": 0.01}}, exact=True), "infeasible", "max_weight"),
        (path(points=2001), "too_large", "2,000"),
    ],
)
def test_a_faulty_path_is_refused_with_its_cause(study, code, words):
    problem = refused_post("path", study)
    assert (problem.code, words in problem.detail) == (code, True), problem.detail


def test_a_fault_in_the_inner_request_is_located_from_the_top():
    problem = refused_post("path", path(request={"constraints": {"max_weight": {"NOPE": 1}}}))
    assert problem.errors[0].loc == ["request", "constraints", "max_weight"]


@pytest.mark.parametrize("grid", [{"points": 30}, {"exact": True}])
def test_limits_and_the_deadline_hold(grid):
    assert refused_post("path", path(**grid), limits=Limits(max_path_points=3)).code == "too_large"
    assert refused_post("path", path(**grid), limits=Limits(max_answer_numbers=100)).code == "too_large"
    assert refused_post("path", path(**grid), deadline=0.0).code == "time_limit"


def test_progress_only_rises():
    seen = []
    post("path", path(points=5, choose=True), report_progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


@pytest.mark.parametrize("kind", ["optimize", "hedge"])
def test_the_exact_path_reaches_zero_with_more_assets_than_periods(kind):
    request = problems(simulate(30, 70))[kind] | (
        {"estimator": {"covariance": "sample"}} if kind == "optimize" else {}
    )
    study = {
        "kind": kind,
        "request": request | {"penalty": {"type": "lasso"}},
        "exact": True,
        "choose": False,
    }
    *_, before, last = post("path", study)["points"]
    between = post(kind, request | {"penalty": {"type": "lasso", "strength": before["strength"] / 2}})
    assert (last["strength"], last["metrics"]["holdings"]) == (0, 30)
    expected = (weights_of(before) + weights_of(last)) / 2
    np.testing.assert_allclose(weights_of(between), expected, atol=1e-9 * np.abs(expected).max())
