"""What other programs rely on: names, arguments, types, and a light import."""

import inspect
import subprocess
import sys
import textwrap
import typing

import pytest

from api_schemas.data import Data
from api_schemas.files import ReadHints
from api_schemas.holdings import HoldingsHints
from service.computing.kinds import KINDS
from sparsefolio import Client, options
from sparsefolio.results import RESULT_OF_KIND
from tests.server import ROOT
from tests.sparsefolio import surface


def test_no_promise_is_broken():
    assert surface.broken(surface.promised(), surface.current()) == []


def test_every_promise_is_recorded():
    assert sorted(surface.current() - surface.promised()) == [], "run python -m tests.sparsefolio.surface"


@pytest.mark.parametrize(
    "changed",
    [lambda a, c=1: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0, lambda a, c=0, b=1: 0],
)
def test_a_breaking_signature_loses_a_promise_and_a_new_option_does_not(changed):
    before = set(surface.signature_promises("f", lambda a, b=1: 0))
    assert surface.broken(before, set(surface.signature_promises("f", changed)))
    assert before < set(surface.signature_promises("f", lambda a, b=1, *, c=0: 0))


def test_making_a_required_argument_optional_is_a_gain_and_the_reverse_a_loss():
    strict = set(surface.signature_promises("f", lambda a, *, b: 0))
    lenient = set(surface.signature_promises("f", lambda a, *, b=None: 0))
    assert surface.broken(strict, lenient) == []
    assert surface.broken(lenient, strict) == ["f requires: a", "f takes b=None"]
    assert "f takes b" in surface.broken(strict, set(surface.signature_promises("f", lambda a: 0)))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_a_method_that_takes_all_its_fields(kind):
    taken = {
        line.split()[2].partition("=")[0]
        for line in surface.signature_promises("f", getattr(Client, kind))
        if " takes " in line
    }
    assert set(KINDS[kind].request.model_fields) - taken <= ({"data"} if kind == "hedge" else set())
    assert issubclass(RESULT_OF_KIND[kind], KINDS[kind].answer)
    assert kind in typing.get_args(options.Kind)
    assert inspect.getdoc(getattr(Client, kind))


def test_the_typed_options_cover_the_data_and_the_reading_hints():
    assert set(Data.model_fields) <= set(typing.get_type_hints(options.DataOptions))
    assert set(ReadHints.model_fields) == set(typing.get_type_hints(options.UploadOptions))
    assert set(HoldingsHints.model_fields) == set(typing.get_type_hints(options.HoldingsOptions))


def test_the_sdk_is_light_and_works_beside_a_programs_own_service_and_solvers(folder):
    for name in ("service", "solvers"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("OURS = True")
    program = """
        import sys, service, solvers
        from sparsefolio import Client
        assert service.OURS and solvers.OURS
        answer = Client().optimize("prices.csv")
        heavy = {"scipy", "fastapi", "pandas", "polars", "plotly", "jinja2", "sklearn"} & set(sys.modules)
        print(len(answer.weights), "BANK1" in answer.report(), sorted(heavy))
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(program)], capture_output=True, text=True)
    assert done.stdout == "20 True []\n", done.stderr


def test_a_type_checker_knows_every_client(tmp_path):
    program = """
        from typing import assert_type
        import numpy as np
        from sparsefolio import AsyncClient, Client, LocalClient, OptimizeResult, TrackResult

        assert_type(Client().optimize(prices=np.ones((3, 2)), penalty="slope"), OptimizeResult)
        assert_type(LocalClient().track("prices.csv", benchmark="INDEX"), TrackResult)
        Client().optimize("prices.csv", penalti="slope")  # type: ignore[call-arg]
        Client().hedge(np.ones((3, 2)))  # type: ignore[call-arg]

        async def clone() -> None:
            assert_type(await AsyncClient().track("prices.csv", benchmark="INDEX"), TrackResult)
    """
    (tmp_path / "program.py").write_text(textwrap.dedent(program))
    command = [sys.executable, "-m", "mypy", str(tmp_path / "program.py")]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
