"""Today's API keeps every promise of the published OpenAPI document."""

import pytest

from tests.service.serving.http import contract

GONE = object()
OPTIMIZE = "paths|/v1/optimize|post"
PAGE = "paths|/v1/batches/{id}/results|get|parameters"
TEXT = {"type": "string"}
NULL = {"type": "null"}


def model(name, *path):
    return "|".join(["components|schemas", name, *path])


def field(name, *path):
    owner, _, member = name.partition(".")
    return model(owner, "properties", member, *path)


def breaks_after(*edits):
    """Each edit is a path, and what to put there: a value, GONE, or a function of the old value."""
    document = contract.published()
    for path, change in zip(edits[::2], edits[1::2], strict=True):
        node = document
        *parents, last = (int(key[1:]) if key[0] == "#" else key for key in path.split("|"))
        for key in parents:
            node = node[key]
        if change is GONE:
            del node[last]
        else:
            node[last] = change(node[last]) if callable(change) else change
    return contract.breaks(contract.published(), document)


def renamed(old, new):
    return lambda members: {new if key == old else key: value for key, value in members.items()}


def plus(member):
    return lambda members: [*members, member]


def minus(member):
    return lambda members: [each for each in members if each != member]


def test_no_promise_is_broken():
    assert contract.breaks(contract.published(), contract.current()) == []


BREAKING = {
    "GET /healthz is gone": ("paths|/healthz", GONE),
    "POST /v1/track is gone": ("paths", renamed("/v1/track", "/v1/clone")),
    "DELETE /v1/jobs/{id} is gone": ("paths|/v1/jobs/{id}|delete", GONE),
    "query.limit is gone": (f"{PAGE}|#2", GONE),
    "query.offset is gone": (f"{PAGE}|#1|name", "start"),
    "query.limit is now required": (f"{PAGE}|#2|required", True),
    "query.limit has another default": (f"{PAGE}|#2|schema|default", 50),
    "query.limit has a narrower range": (f"{PAGE}|#2|schema|maximum", 500),
    "body.risk_free is gone": (field("OptimizeRequest.risk_free"), GONE),
    "body.penalty.q is gone": (model("Slope", "properties"), renamed("q", "rate")),
    "body.penalty.type: 'ridge' is gone": (field("Ridge.type", "const"), "l2"),
    "body.objective.risk_aversion is gone": (field("OptimizeRequest.objective", "anyOf|#0|oneOf|#1"), GONE),
    "body.loss.type: 'huber' is gone": (field("Loss.type", "enum"), minus("huber")),
    "body.jobs[].kind: 'path' is gone": (field("JobRequest.kind", "enum"), minus("path")),
    "body.penalty is now required": (model("OptimizeRequest", "required"), ["penalty"]),
    "body.why is now required": (field("JobRequest.why"), TEXT, model("JobRequest", "required"), plus("why")),
    "body.risk_free: number is gone": (field("OptimizeRequest.risk_free", "type"), "integer"),
    "body.penalty: null is gone": (field("OptimizeRequest.penalty", "anyOf"), minus(NULL)),
    "body.penalty.sequence[] has a narrower range": (field("Slope.sequence", "anyOf|#0|items|maximum"), 1),
    "mean_quantile has a narrower range": (
        field("Bootstrap.mean_quantile"),
        renamed("minimum", "exclusiveMinimum"),
    ),
    "body.jobs has a narrower range": (field("BatchRequest.jobs", "maxItems"), 10),
    "body.penalty.a has another default": (field("Scad.a", "x-default"), 3),
    "body.penalty.gamma has another default": (field("Log.gamma", "x-default"), GONE),
    "body.request: other names are gone": (field("JobRequest.request", "additionalProperties"), False),
    "200.weights is gone": (field("PortfolioAnswer.weights"), GONE),
    "200.weights is now optional": (model("PortfolioAnswer", "required"), minus("weights")),
    "200.weights[] may now be string": (field("PortfolioAnswer.weights", "additionalProperties"), TEXT),
    "200.kind may now be null": (field("Job.kind"), {"anyOf": [TEXT, NULL]}),
    "200.attempts may now be number": (field("Job.attempts", "type"), "number"),
    "200.state: 'queued' is gone": (field("Job.state", "enum"), minus("queued")),
    "200: text/html is gone": (f"{OPTIMIZE}|responses|200|content|text/html", GONE),
    "POST /v1/jobs 202 is gone": ("paths|/v1/jobs|post|responses", renamed("202", "201")),
    "422: `infeasible` is gone": (f"{OPTIMIZE}|responses|422|description", "`invalid_request`"),
}


@pytest.mark.parametrize("sentence", BREAKING)
def test_a_breaking_change_is_named(sentence):
    found = breaks_after(*BREAKING[sentence])
    assert any(line.endswith(sentence) for line in found), found


HARMLESS = {
    "a route": ("paths|/v1/new", {"get": {"responses": {}}}),
    "a parameter": (PAGE, plus({"in": "query", "name": "state", "schema": TEXT})),
    "a request field": (
        field("Constraints.new"),
        TEXT,
        field("OptimizeRequest.constraints", "x-default|new"),
        "",
    ),
    "an answer field": (field("Job.new"), TEXT, model("Job", "required"), plus("new")),
    "enum values": (field("Loss.type", "enum"), plus("new"), field("Job.state", "enum"), plus("new")),
    "a penalty": (field("OptimizeRequest.penalty", "anyOf|#0|oneOf"), plus({"type": "object"})),
    "a wider type": (field("Bootstrap.samples", "type"), "number"),
    "a wider range": (
        f"{PAGE}|#2|schema|maximum",
        GONE,
        field("Scad.a"),
        renamed("exclusiveMinimum", "minimum"),
    ),
    "a default": (
        model("MeanVariance", "required"),
        ["type"],
        field("MeanVariance.risk_aversion", "x-default"),
        1,
    ),
    "an answer that is never null": (field("Job.started_at", "anyOf"), minus(NULL)),
    "other words": (field("Job.id", "description"), "New words.", model("Slope", "title"), "SortedL1"),
}


@pytest.mark.parametrize("addition", HARMLESS)
def test_an_addition_breaks_nothing(addition):
    assert breaks_after(*HARMLESS[addition]) == []
