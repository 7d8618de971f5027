"""A dataset as the two fields of its record: labels in JSON, and numbers as little-endian float64."""

from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from api_schemas.data import Data, FactorModel
from service.computing.table import RiskModel, Stored, Table

Array = NDArray[np.float64]


def encode(stored: Stored) -> tuple[bytes, Array]:
    labels: dict[str, Any] = {"kind": stored.kind, "assets": stored.assets}
    if isinstance(stored, Table):
        labels["dates"], numbers = stored.dates, stored.values
    else:
        data, model = stored.data, stored.data.factor_model
        labels["has_mean"] = data.mean is not None
        parts: list[Any] = [data.mean] if labels["has_mean"] else []
        if data.covariance is not None:
            parts.append(data.covariance[np.tri(len(data.covariance), dtype=bool)])
        elif model is not None:
            labels |= {"factor_count": model.loadings.shape[1], "factors": model.factors}
            parts += [model.specific_variance, model.loadings.ravel(), model.factor_covariance.ravel()]
        numbers = np.concatenate(parts)
    # Adding zero and rewriting NaN give each number one bit pattern, and so the content one id.
    values = np.add(numbers, 0.0, dtype="<f8", order="C")
    values[np.isnan(values)] = np.nan
    return orjson.dumps(labels), values


def decode(labels: bytes, values: bytes) -> Stored:
    named, numbers = orjson.loads(labels), np.frombuffer(values, dtype="<f8")
    assets = named["assets"]
    count = len(assets)
    if named["kind"] in ("prices", "returns"):
        dates = None if named["dates"] is None else tuple(named["dates"])
        return Table(named["kind"], tuple(assets), dates, numbers.reshape(-1, count))
    mean = None
    if named["has_mean"]:
        mean, numbers = numbers[:count].tolist(), numbers[count:]
    if named["kind"] == "covariance":
        covariance, lower = np.empty((count, count)), np.tri(count, dtype=bool)
        covariance[lower] = covariance.T[lower] = numbers
        return RiskModel(Data(assets=assets, covariance=covariance, mean=mean))
    factors = named["factor_count"]
    specific, loadings, factor_covariance = np.split(numbers, [count, count * (1 + factors)])
    model = FactorModel(
        loadings=loadings.reshape(count, factors),
        factor_covariance=factor_covariance.reshape(factors, factors),
        specific_variance=specific.tolist(),
        factors=named["factors"],
    )
    return RiskModel(Data(assets=assets, factor_model=model, mean=mean))
