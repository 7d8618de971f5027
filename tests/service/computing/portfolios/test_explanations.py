import copy

import numpy as np
import pytest

from tests.asking import ask, refusal

MARKET = {
    "assets": list("ABCDE"),
    "covariance": np.diag([0.04, 0.05, 0.06, 0.07, 0.08]),
    "mean": [0.01, 0.02, 0.03, 0.04, 0.05],
}
IDLE = {"name": "idle", "assets": ["A", "E"], "max": 5}

CLASHES = [
    (
        "optimize",
        {"constraints": {"max_weight": 0.15, "linear": [IDLE]}},
        {"budget": 0.75, "max_weight": 0.2},
    ),
    ("optimize", {"constraints": {"max_weight": 0.1, "max_holdings": 2}}, {"budget": 0.2, "max_weight": 0.5}),
    ("optimize", {"constraints": {"min_weight": 0.3}}, {"budget": 1.5, "min_weight": 0.2}),
    (
        "optimize",
        {"constraints": {"min_weight": 0.2, "max_weight": 0.1, "budget": None}},
        {"min_weight": 0.1, "max_weight": 0.2},
    ),
    ("optimize", {"constraints": {"max_gross": 0.8, "max_weight": 0.9}}, {"budget": 0.8, "max_gross": 1}),
    (
        "optimize",
        {
            "constraints": {
                "max_gross": 1.2,
                "linear": [IDLE, {"name": "shorts", "assets": ["B"], "max": -0.3}],
            }
        },
        {"budget": 0.6, "shorts": -0.1, "max_gross": 1.6},
    ),
    (
        "optimize",
        {"constraints": {"long_only": True}, "objective": {"type": "target_return", "target": 0.09}},
        {"budget": 1.8, "objective.target": 0.05, "long_only": -0.4},
    ),
    (
        "rebalance",
        {"current": {"A": 1}, "constraints": {"max_weight": 0.4, "max_turnover": 0.5}},
        {"budget": None, "max_weight": 0.75, "max_turnover": 1.2},
    ),
]


def changed(fields, conflict):
    fields, name = copy.deepcopy(fields), conflict.constraint
    constraints = fields["constraints"]
    if name == "objective.target":
        fields["objective"]["target"] = conflict.suggested
    elif name == "long_only":
        constraints |= {"long_only": False, "min_weight": conflict.suggested}
    elif row := next((row for row in constraints.get("linear", []) if row["name"] == name), None):
        row[conflict.side] = conflict.suggested
    else:
        constraints[name] = conflict.suggested
    return fields


@pytest.mark.parametrize(("kind", "fields", "expected"), CLASHES[:-1])
def test_only_the_clashing_constraints_are_named_and_each_change_works(kind, fields, expected):
    problem = refusal(kind, data=MARKET, **fields)
    assert problem.code == "infeasible"
    assert {conflict.constraint: conflict.suggested for conflict in problem.conflicts} == expected
    for conflict in problem.conflicts:
        status = "heuristic" if "max_holdings" in fields["constraints"] else "optimal"
        assert ask(kind, data=MARKET, **changed(fields, conflict)).status == status


def test_a_turnover_limit_that_is_too_tight_says_how_much_is_needed():
    kind, fields, expected = CLASHES[-1]
    suggested = {
        conflict.constraint: conflict.suggested for conflict in refusal(kind, data=MARKET, **fields).conflicts
    }
    assert (suggested["max_weight"], suggested["max_turnover"]) == (
        expected["max_weight"],
        expected["max_turnover"],
    )


def test_a_suggestion_is_rounded_to_the_side_that_works():
    problem = refusal("optimize", data={"covariance": np.eye(3)}, constraints={"max_weight": 0.3})
    assert "at least 0.333334" in problem.detail


def test_an_unbounded_problem_names_the_trade():
    twins = {"assets": ["A", "B"], "covariance": np.ones((2, 2)), "mean": [0.01, 0.02]}
    problem = refusal("optimize", data=twins, objective={"type": "mean_variance", "risk_aversion": 2})
    assert problem.code == "unbounded"
    assert "buying B and selling A" in problem.detail


def test_running_out_of_time_or_of_range_is_no_crash(data):
    assert refusal("optimize", data=data, solver={"time_limit": 1e-9}).code == "time_limit"
    overflowing = {"type": "mean_variance", "risk_aversion": 1e308}
    assert (
        refusal("optimize", data={"covariance": 1e20 * np.eye(2), "mean": 1}, objective=overflowing).code
        == "invalid_data"
    )
