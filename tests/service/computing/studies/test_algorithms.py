import numpy as np
import pytest

from tests.asking import post, refused_post, weights_of
from tests.service.computing.studies.markets import LONG_ONLY, problems, simulate

PROBLEMS = problems(simulate(90, 70))
LASSO, SLOPE = ({"penalty": {"type": name, "strength": 3e-5}} for name in ("lasso", "slope"))
FREE = {"constraints": {"budget": None}}
HO = FREE | {"objective": {"type": "mean_variance", "risk_aversion": 2}, "penalty": {"type": "elastic_net"}}
BRODIE = LASSO | {"objective": {"type": "target_return", "target": "equal_weight"}}
BREGMAN = ["split_bregman", "adaptive_split_bregman"]
COVERED = [
    (["admm"], "optimize", SLOPE),
    (["admm"], "track", SLOPE | {"constraints": LONG_ONLY, "selection": {"type": "slope_slc"}}),
    (["admm"], "track", SLOPE | {"constraints": {"min_weight": -0.1, "max_weight": 0.1}}),
    (["admm", "homotopy"], "optimize", BRODIE),
    (["admm", "homotopy"], "optimize", {"constraints": LONG_ONLY}),
    (["admm", "homotopy"], "rebalance", LASSO),
    (["admm", "homotopy", *BREGMAN], "optimize", HO),
    (["admm", "homotopy", *BREGMAN], "hedge", {"penalty": {"type": "lasso", "strength": 1e4}}),
    (BREGMAN, "optimize", HO | {"penalty": {"type": "elastic_net", "l1": {"*": 0.002, "asset_3": 0}}}),
    (BREGMAN, "optimize", HO | {"penalty": {"type": "scad", "strength": 0.004}}),
]


@pytest.mark.parametrize(
    ("algorithm", "kind", "options"), [(name, *case) for names, *case in COVERED for name in names]
)
def test_each_algorithm_gives_the_certified_answer_of_auto_with_its_exact_zeros_and_ties(
    algorithm, kind, options
):
    auto = post(kind, PROBLEMS[kind] | options)
    named = post(kind, PROBLEMS[kind] | options | {"solver": {"algorithm": algorithm}})
    np.testing.assert_allclose(weights_of(named), weights_of(auto), rtol=1e-7, atol=0)
    assert 0 < named["metrics"]["holdings"] < 70
    assert [group["assets"] for group in named["groups"]] == [group["assets"] for group in auto["groups"]]
    assert named["certificate"]["kkt_residual"] <= 1e-9
    assert named["solver"]["algorithm"] == algorithm
    assert named["solver"]["iterations"] != auto["solver"]["iterations"]


@pytest.mark.parametrize(
    ("algorithm", "options", "words"),
    [
        ("homotopy", SLOPE, "SLOPE"),
        ("homotopy", {"constraints": {"linear": [{"assets": ["asset_0"], "max": 0.1}]}}, "linear constraint"),
        ("admm", {"constraints": {"max_gross": 2}}, "max_gross"),
        ("admm", SLOPE | {"constraints": {"min_weight": -0.1, "max_weight": 0.3}}, "bounds"),
        ("admm", {"constraints": {"max_holdings": 5}}, "holdings"),
        ("split_bregman", LASSO, "budget"),
        ("split_bregman", {"penalty": {"type": "lasso"}}, "budget"),
        ("adaptive_split_bregman", HO | {"constraints": {"budget": None, "long_only": True}}, "constraints"),
        ("split_bregman", FREE | {"data": {"covariance": np.ones((2, 2))}}, "singular"),
    ],
)
def test_a_problem_that_an_algorithm_does_not_cover_is_refused(algorithm, options, words):
    problem = refused_post("optimize", PROBLEMS["optimize"] | options | {"solver": {"algorithm": algorithm}})
    assert (problem.code, problem.errors[0].loc) == ("invalid_request", ["solver", "algorithm"])
    assert words in problem.detail


@pytest.mark.parametrize("algorithm", ["admm", "homotopy"])
def test_a_problem_with_no_answer_is_still_proved_to_have_none(algorithm):
    solver = {"solver": {"algorithm": algorithm}}
    capped = {"data": {"covariance": np.eye(2)}, "constraints": {"max_weight": 0.4}}
    twins = {"covariance": np.ones((2, 2)), "mean": [0.1, 0.2]}
    assert refused_post("optimize", capped | solver).code == "infeasible"
    assert (
        refused_post("optimize", {"data": twins, "objective": HO["objective"]} | solver).code == "unbounded"
    )
