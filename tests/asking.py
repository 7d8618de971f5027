"""Requests sent straight to the table of kinds, with no server."""

import numpy as np
import pytest

from service.computing.context import Context
from service.computing.errors import Refusal
from service.computing.kinds import KINDS


def ask(kind, context=None, /, **request):
    return KINDS[kind].compute(KINDS[kind].request.model_validate(request), context or Context())


def refusal(kind, context=None, /, **request):
    with pytest.raises(Refusal) as caught:
        ask(kind, context, **request)
    return caught.value.problem


def weights_of(answer):
    return np.array(list(answer.weights.values()))


def codes(answer):
    return [warning.code for warning in answer.warnings]
