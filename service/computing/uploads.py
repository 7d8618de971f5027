"""An uploaded file as a dataset: read, checked, and described."""

from dataclasses import replace
from datetime import UTC, datetime

from api_schemas.base import Notice
from api_schemas.data import Data
from api_schemas.datasets import Dataset
from api_schemas.files import ReadHints
from service.computing.errors import Refusal, invalid_data
from service.computing.files import Reading, read_table
from service.computing.limits import Limits
from service.computing.portfolios.moments import read_covariance, read_factor_model
from service.computing.table import RiskModel, Table
from solvers.quadratic import Dense


def read_upload(raw: bytes, hints: ReadHints, limits: Limits) -> Reading:
    reading = read_table(raw, hints, limits)
    if isinstance(reading.table, Table):
        return reading
    data = reading.table.data
    try:
        checked, warnings = _checked(data.model_copy(update={"repair": data.repair or hints.repair}), limits)
    except Refusal as refusal:
        if "data.repair" not in refusal.problem.detail:
            raise
        raise invalid_data("repair", refusal.problem.detail.replace("data.repair", "repair")) from None
    return replace(reading, table=RiskModel(checked), warnings=[*reading.warnings, *warnings])


def _checked(data: Data, limits: Limits) -> tuple[Data, tuple[Notice, ...]]:
    """The model in one spelling, so that it has one id: assets named, and per-asset values as lists."""
    covariance, model = data.covariance, data.factor_model
    warnings: tuple[Notice, ...] = ()
    if covariance is not None:
        universe, form, warnings = read_covariance(data, covariance, limits)
        assert isinstance(form, Dense)
        covariance = form.matrix
    else:
        assert model is not None
        universe = read_factor_model(data, model, limits)[0]
        specific = universe.vector(model.specific_variance, "data.factor_model.specific_variance", None)
        model = model.model_copy(update={"specific_variance": specific.tolist()})
    mean = None if data.mean is None else universe.vector(data.mean, "data.mean", None).tolist()
    return Data(assets=list(universe.names), covariance=covariance, factor_model=model, mean=mean), warnings


def describe(reading: Reading, dataset_id: str) -> Dataset:
    stored = reading.table
    dates = stored.dates if isinstance(stored, Table) else None
    return Dataset(
        id=dataset_id,
        kind=stored.kind,
        asset_count=len(stored.assets),
        periods=len(stored.values) if isinstance(stored, Table) else 0,
        start=dates[0] if dates else None,
        end=dates[-1] if dates else None,
        created_at=datetime.now(UTC),
        assets=list(stored.assets),
        read_as=reading.read_as,
        warnings=reading.warnings,
    )
