"""Requests sent straight to the table of kinds, with no server: as models, or through JSON both ways."""

import json

import numpy as np
import pytest

from service.computing.context import Context
from service.computing.errors import Refusal
from service.computing.kinds import KINDS
from service.computing.pipeline import answer as answer_bytes


def ask(kind, context=None, /, **request):
    return KINDS[kind].compute(KINDS[kind].request.model_validate(request), context or Context())


def post(kind, body, **context):
    """As a route would take it and reply. Arrays are sent as lists, with null for NaN."""
    text = json.dumps(body, default=lambda array: np.where(np.isnan(array), None, array).tolist())
    return json.loads(answer_bytes(KINDS[kind], text.encode(), Context(**context)))


def _problem_of(send):
    def refused(*arguments, **fields):
        with pytest.raises(Refusal) as caught:
            send(*arguments, **fields)
        return caught.value.problem

    return refused


refusal, refused_post = _problem_of(ask), _problem_of(post)


def _field(answer, name):
    return answer[name] if isinstance(answer, dict) else getattr(answer, name)


def weights_of(answer):
    return np.array(list(_field(answer, "weights").values()))


def codes(answer):
    return [_field(warning, "code") for warning in _field(answer, "warnings")]
