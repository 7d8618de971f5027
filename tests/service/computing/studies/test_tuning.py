import numpy as np
import pytest

from service.computing.limits import Limits
from tests.asking import codes, post, refused_post, weights_of
from tests.service.computing.studies.markets import LONG_ONLY, problems, simulate

RETURNS = simulate()
PROBLEMS = problems(RETURNS)
OPTIMIZE, TRACK = PROBLEMS["optimize"], PROBLEMS["track"]
MOMENTS = {"data": {"covariance": np.cov(RETURNS.T)}}
LASSO, SLOPE, NET = ({"penalty": {"type": name}} for name in ("lasso", "slope", "elastic_net"))
UTILITY = {"objective": {"type": "mean_variance", "risk_aversion": 6}}
GRID = [1e-3, 1e-4, 1e-5, 0]


def lasso(strength):
    return {"penalty": {"type": "lasso", "strength": strength}}


def scores(answer):
    return [candidate["score"] for candidate in answer["tuning"]["candidates"]]


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("penalty", ["lasso", "slope", "ridge"])
def test_the_reported_strength_is_the_best_scored_and_gives_the_same_weights(kind, penalty):
    answer = post(kind, PROBLEMS[kind] | {"penalty": {"type": penalty}})
    best = min(answer["tuning"]["candidates"], key=lambda candidate: candidate["score"])
    assert answer["tuning"]["strength"] == best["strength"]
    again = post(kind, PROBLEMS[kind] | {"penalty": {"type": penalty, "strength": best["strength"]}})
    assert (again["weights"], again["tuning"]) == (answer["weights"], None)


@pytest.mark.parametrize(
    ("objective", "score"),
    [
        ({}, lambda earned: earned.var() / 2),
        (UTILITY, lambda earned: 3 * earned.var() - earned.mean()),
        (
            {"objective": {"type": "max_sharpe"}, "constraints": {"max_gross": 2}},
            lambda earned: -earned.mean() / earned.std(),
        ),
    ],
)
def test_cross_validation_scores_each_block_by_a_fit_on_the_rows_before_it(objective, score):
    def earned(strength, first):
        fit = post("optimize", {"data": {"returns": RETURNS[:first]}} | objective | lasso(strength))
        return RETURNS[first : first + 20] @ weights_of(fit)

    answer = post("optimize", OPTIMIZE | LASSO | objective | {"tuning": {"folds": 2, "strengths": GRID}})
    expected = [score(np.concatenate([earned(strength, 40), earned(strength, 60)])) for strength in GRID]
    assert scores(answer) == pytest.approx(expected, rel=1e-5)


def test_a_hedge_is_scored_under_its_probabilities():
    hedge, chances = PROBLEMS["hedge"], np.random.default_rng(0).dirichlet(np.ones(80))
    scenarios, exposure = hedge["data"]["scenarios"], hedge["exposure"]
    answer = post(
        "hedge", hedge | LASSO | {"probabilities": chances, "tuning": {"folds": 1, "strengths": [1e4]}}
    )
    early = {"data": {"scenarios": scenarios[:40]}, "exposure": exposure[:40]}
    fit = post("hedge", early | lasso(1e4) | {"probabilities": chances[:40] / chances[:40].sum()})
    left = (exposure + scenarios @ weights_of(fit))[40:]
    assert scores(answer) == pytest.approx([np.average(left**2, weights=chances[40:]) / 2])


def test_default_slope_beats_no_penalty_and_equal_weights_on_later_data():
    returns = simulate(2060, 40)
    request = {"data": {"returns": returns[:60]}, "estimator": {"covariance": "sample"}}
    tuned, plain = (returns[60:] @ weights_of(post("optimize", request | each)) for each in (SLOPE, {}))
    assert tuned.std() < 0.9 * min(plain.std(), returns[60:].mean(axis=1).std())


def test_the_information_criterion_is_as_written_and_finds_the_true_holdings():
    request = TRACK | {"constraints": {"budget": None}}
    answer = post(
        "track", request | {"penalty": {"type": "log"}, "tuning": {"type": "information_criterion"}}
    )
    error = np.mean((RETURNS @ weights_of(answer) - TRACK["benchmark"]) ** 2)
    assert weights_of(answer).nonzero()[0].tolist() == [0, 1, 2, 3]
    assert min(scores(answer)) == pytest.approx(80 * np.log(error) + 4 * np.log(80))


def test_the_information_criterion_is_not_fooled_by_a_perfect_fit():
    request = problems(simulate(20, 40))["track"] | LASSO | {"constraints": {"budget": None}}
    assert post("track", request | {"tuning": {"type": "information_criterion"}})["metrics"]["holdings"] <= 10


@pytest.mark.parametrize("aim", [{"count": 7}, {"min": 6, "max": 9}, {"share": 0.75}, {"count": 12}])
def test_holdings_takes_the_best_fit_that_the_exact_path_has_with_that_many(aim):
    most = aim.get("count") or aim.get("max") or 9
    points = post("path", {"kind": "optimize", "request": MOMENTS | LASSO, "exact": True})["points"]
    best = min(point["metrics"]["volatility"] for point in points if point["metrics"]["holdings"] <= most)
    metrics = post("optimize", MOMENTS | LASSO | {"tuning": {"type": "holdings"} | aim})["metrics"]
    assert metrics["holdings"] == most
    assert metrics["volatility"] == pytest.approx(best, rel=2e-3)


def test_a_share_out_of_reach_gets_the_nearest_with_a_warning_but_a_count_is_refused():
    answer = post("optimize", MOMENTS | LASSO | {"tuning": {"type": "holdings", "share": 0.05}})
    assert codes(answer) == ["holdings_missed"]
    assert answer["metrics"]["holdings"] == min(scores(answer))
    problem = refused_post("optimize", MOMENTS | LASSO | {"tuning": {"type": "holdings", "count": 1}})
    assert (problem.code, "max_holdings" in problem.detail) == ("infeasible", True)


def test_most_groups_counts_ties():
    answer = post("optimize", MOMENTS | SLOPE | {"constraints": LONG_ONLY, "tuning": {"type": "most_groups"}})
    assert sum(len(group["assets"]) > 1 for group in answer["groups"]) == max(scores(answer)) > 1


def test_the_bootstrap_finds_the_standard_errors_of_normal_returns():
    deviations = np.array([0.01, 0.02, 0.05])
    returns = np.random.default_rng(0).normal(size=(2500, 3)) * deviations
    one_sigma = {"mean_quantile": 0.6827, "variance_quantile": 0.6827}
    request = {
        "data": {"returns": returns},
        "penalty": {"type": "elastic_net", "bootstrap": one_sigma},
    } | UTILITY
    answer = post("optimize", request)
    l1, l2 = answer["tuning"]["l1"], answer["tuning"]["l2"]
    np.testing.assert_allclose(list(l1.values()), deviations / 50, rtol=0.1)
    np.testing.assert_allclose(list(l2.values()), 3 * deviations**2 * np.sqrt(2) / 50, rtol=0.15)
    given = post("optimize", request | {"penalty": {"type": "elastic_net", "l1": l1, "l2": l2}})
    assert given["weights"] == answer["weights"]


@pytest.mark.parametrize("kind", PROBLEMS)
def test_the_bootstrap_depends_on_its_seed_alone(kind):
    first, again, other = (
        post(kind, PROBLEMS[kind] | {"penalty": {"type": "elastic_net", "bootstrap": {"seed": seed}}})[
            "weights"
        ]
        for seed in (0, 0, 1)
    )
    assert first == again != other


def test_what_has_no_effect_is_said():
    assert codes(post("optimize", OPTIMIZE | lasso(1e-5) | {"tuning": {}})) == ["option_inert"]
    assert codes(post("optimize", OPTIMIZE | NET)) == ["option_inert"]
    answer = post("optimize", OPTIMIZE | LASSO | {"constraints": LONG_ONLY})
    assert (codes(answer), answer["tuning"]["strength"]) == (["penalty_inert"], 0)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (MOMENTS | SLOPE, "Send data.returns"),
        (MOMENTS | NET, "penalty.l1"),
        ({"data": {"returns": RETURNS[:8]}} | SLOPE, "lower tuning.folds to 4"),
        (OPTIMIZE | LASSO | {"tuning": {"strengths": []}}, "grid is empty"),
        (OPTIMIZE | LASSO | {"tuning": {"type": "most_groups"}}, '"slope"'),
        (OPTIMIZE | LASSO | UTILITY | {"tuning": {"type": "information_criterion"}}, '"cross_validation"'),
        (OPTIMIZE | LASSO | {"tuning": {"type": "holdings"}}, "exactly one of"),
    ],
)
def test_where_a_method_cannot_work_the_error_says_what_to_send(body, words):
    problem = refused_post("optimize", body)
    assert (problem.code, words in problem.detail) == ("invalid_request", True), problem.detail


def test_limits_and_the_deadline_hold():
    assert (
        refused_post("optimize", OPTIMIZE | NET, limits=Limits(max_bootstrap_samples=10)).code == "too_large"
    )
    assert refused_post("optimize", OPTIMIZE | LASSO | {"tuning": {"points": 10**9}}).code == "too_large"
    assert refused_post("optimize", OPTIMIZE | SLOPE, deadline=0.0).code == "time_limit"
