import pytest

from api_schemas.backtests import BacktestRequest
from api_schemas.requests import EstimateRequest, OptimizeRequest, RebalanceRequest, TrackRequest
from api_schemas.studies import FrontierRequest, PathRequest
from service.computing.errors import Refusal
from service.computing.validation import validate
from tests.asking import refused_post

DATA = {"covariance": [[1, 0], [0, 1]]}


def refusal(document, model=OptimizeRequest):
    with pytest.raises(Refusal) as caught:
        validate(model, document)
    assert caught.value.problem.code == "invalid_request"
    return caught.value.problem


@pytest.mark.parametrize(
    ("fields", "loc", "words"),
    [
        (
            {"penalty": {"type": "lasso", "strength": -1}},
            ["penalty", "strength"],
            "greater than or equal to 0",
        ),
        ({"penalty": {"type": "slope", "strenght": 1}}, ["penalty", "strenght"], "did you mean strength?"),
        ({"penalty": {"type": "ridge", "q": 0.1}}, ["penalty", "q"], "choose from strength, type"),
        ({"penalty": {"type": "lasso", "lasso": 1}}, ["penalty", "lasso"], "unknown field"),
        ({"penalty": {"type": "Lassoo"}}, ["penalty", "type"], "did you mean lasso?"),
        ({"penalty": {"strength": 1}}, ["penalty", "type"], "required"),
        ({"penalty": {"type": "slope", "sequence": [1], "q": 0.1}}, ["penalty"], "not both"),
        ({"penalty": "lasso"}, ["penalty"], "should be an object"),
        ({"long_only": True}, ["long_only"], "did you mean constraints.long_only?"),
        ({"constraints": {"long_only": "yes"}}, ["constraints", "long_only"], "true or false"),
        (
            {"constraints": {"linear": [{"name": "a", "assets": ["x"], "maxx": 1}]}},
            ["constraints", "linear", 0, "maxx"],
            "did you mean max?",
        ),
        ({"benchmark": {"A": 1}}, ["benchmark"], "weights go in benchmark_weights"),
        (
            {"constraints": {"sectors": [{"labels": {"tech": ["A"]}}]}},
            ["constraints", "sectors", 0, "labels", "tech"],
            "each asset its sector",
        ),
        ({"objective": {"type": "target_return", "target": []}}, ["objective", "target"], "a number, or"),
        ({"data": {"covariance": [[1, "0"], [0, 1]]}}, ["data", "covariance", 0, 1], "should be a number"),
    ],
)
def test_a_fault_is_placed_by_the_documents_own_path(fields, loc, words):
    problem = refusal({"data": DATA} | fields)
    [error] = problem.errors
    assert error.loc == loc
    assert words in error.message
    assert problem.detail.startswith(".".join(map(str, loc)) + ": ")


def test_only_the_union_member_that_was_meant_is_reported():
    problem = refusal({"data": DATA, "benchmark": [0.1, "x"]}, TrackRequest)
    assert [error.loc for error in problem.errors] == [["benchmark", 1]]


def test_a_misspelling_comes_before_the_missing_field_that_it_explains():
    assert (
        refusal({"dta": DATA}, EstimateRequest).detail
        == "dta: unknown field; did you mean data? data: this field is required."
    )


@pytest.mark.parametrize(
    ("model", "document", "loc"),
    [
        (OptimizeRequest, {}, ["data"]),
        (TrackRequest, {"benchmark": "INDEX", "data": None}, ["data"]),
        (RebalanceRequest, {"current": {}, "objective": {"type": "equal_weight"}}, ["data"]),
        (FrontierRequest, {}, ["data"]),
        (PathRequest, {"kind": "optimize", "request": {}}, ["request", "data"]),
    ],
)
def test_missing_data_is_found_before_a_job_is_accepted(model, document, loc):
    (error,) = refusal(document, model).errors
    assert (error.loc, error.message) == (loc, "this field is required")


@pytest.mark.parametrize(
    ("model", "name", "other"),
    [(TrackRequest, "benchmark", "benchmark_weights"), (RebalanceRequest, "current", "account")],
)
def test_a_missing_field_names_what_can_take_its_place(model, name, other):
    assert refusal({"data": DATA}, model).detail == f"{name}: this field is required, or else {other}."
    (error,) = refusal({"kind": model.__name__[:-7].lower(), "request": {"data": DATA}}, PathRequest).errors
    assert (error.loc, error.message) == (["request", name], f"this field is required, or else {other}")


def test_a_flood_of_faults_gives_a_short_reply():
    problem = refusal({"data": DATA} | {"x" * 2_000 + str(i): 1 for i in range(5_000)})
    assert len(problem.model_dump_json()) < 30_000


def test_a_body_that_is_no_object_is_told_so():
    assert refusal([1]).detail == "The body: should be an object."


@pytest.mark.parametrize("name", ["min_turnover", "max_return", "min_volatility", "max_position"])
def test_an_unknown_limit_is_never_told_to_try_its_opposite(name):
    detail = refusal({"data": DATA, "constraints": {name: 1}}).detail
    assert detail == f"constraints.{name}: unknown field; only its opposite exists; /docs lists the choices."


def test_a_field_that_is_nested_too_deep_is_told_where_it_belongs():
    detail = refusal({"data": DATA, "objective": {"type": "min_cvar", "confidence": 0.9}}).detail
    assert "confidence belongs one level up" in detail


def test_a_strategys_field_is_sent_to_the_strategies():
    assert "each of the strategies" in refusal({"benchmark_weights": 1}, BacktestRequest).detail


@pytest.mark.parametrize("kind", ["optimize", "track", "rebalance", "frontier"])
def test_an_empty_request_is_asked_for_its_data(kind):
    problem = refused_post(kind, {})
    assert (problem.status, [error.loc for error in problem.errors]) == (422, [["data"]])
