"""Portfolios as scikit-learn estimators, for its searches and cross-validation.

search = GridSearchCV(SparsePortfolio(penalty="slope"), {"strength": [1e-6, 1e-5]}, cv=TimeSeriesSplit())
weights = search.fit(returns).best_estimator_.weights_
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from api_schemas.shapes import Array
from sparsefolio.alignment import benchmark_returns
from sparsefolio.clients import Client
from sparsefolio.errors import InvalidData, InvalidRequest
from sparsefolio.frames import all_positions, as_frame, has_labels
from sparsefolio.local import LocalClient
from sparsefolio.options import Kind, Matrix, PerAsset, Vector
from sparsefolio.results import OptimizeResult

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.utils.validation import check_is_fitted
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "sparsefolio.estimators needs scikit-learn: pip install scikit-learn", name=error.name
    ) from error

__all__ = ["IndexClone", "SparsePortfolio"]

_CONSTRAINTS = ("long_only", "min_weight", "max_weight", "max_holdings", "min_position")
_LEAST_PRICE = 0.5  # as `fit` judges it


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _joined(flat: Mapping[str, Any], more: Mapping[str, Any] | None, where: str) -> dict[str, Any]:
    """`more` may add fields to an object that the parameters began, but overrules none."""
    joined = dict(flat)
    for name, value in (more or {}).items():
        if isinstance(flat.get(name), Mapping) and isinstance(value, Mapping) and where == "options":
            value = _joined(flat[name], value, f"options[{name!r}]")
        elif name in flat:
            raise InvalidRequest(f"{name} is given twice: by a parameter, and in {where}.")
        joined[name] = value
    return joined


# scikit-learn wants a constructor that names each parameter and only stores it, as a dataclass's does.
@dataclass(kw_only=True, repr=False, eq=False)
class _Portfolio(BaseEstimator):  # type: ignore[misc]
    penalty: str | None = None
    strength: float | None = None
    q: float | None = None
    l1: PerAsset | None = None
    l2: PerAsset | None = None
    long_only: bool = False
    min_weight: PerAsset | None = None
    max_weight: PerAsset | None = None
    max_holdings: int | None = None
    min_position: PerAsset | None = None
    risk_free: float = 0.0
    constraints: Mapping[str, Any] | None = None
    options: Mapping[str, Any] | None = None
    url: str | None = None

    def _fit(self, kind: Kind, returns: Matrix, **own: Any) -> Self:
        frame = as_frame(returns, "X")
        shape = _given(strength=self.strength, q=self.q, l1=self.l1, l2=self.l2)
        if shape and self.penalty is None:
            raise InvalidRequest(f'{next(iter(shape))} needs a penalty, such as penalty="slope".')
        if self.risk_free and (self.options or {}).get("rates") == "annual":
            raise InvalidRequest("An estimator's risk_free is per period, so its rates cannot be annual.")
        limits = _given(**{name: getattr(self, name) for name in _CONSTRAINTS})
        if not self.long_only:
            del limits["long_only"]
        request = _given(
            data=returns,
            penalty=None if self.penalty is None else {"type": self.penalty, **shape},
            constraints=_joined(limits, self.constraints, "constraints"),
            risk_free=self.risk_free,
            **own,
        )
        with LocalClient() if self.url is None else Client(self.url) as client:
            result = client.solve(kind, _joined(request, self.options, "options"))
        assert isinstance(result, OptimizeResult)
        names = frame.columns or list(result.weights)
        if len(names) != frame.values.shape[1]:
            raise InvalidRequest("Every column of X must be an asset.")
        self.result_ = result
        self.weights_: Array = np.array([result.weights.get(name, 0.0) for name in names])
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if frame.columns:
            self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def predict(self, X: Matrix) -> Array:  # noqa: N803
        """The portfolio's return in each row, at fixed weights. Cash earns `risk_free`."""
        check_is_fitted(self)
        frame, held = as_frame(X, "X"), np.flatnonzero(self.weights_)
        if frame.columns and hasattr(self, "feature_names_in_"):
            columns = all_positions(self.feature_names_in_[held].tolist(), frame.columns, "X")
        elif frame.values.shape[1] == self.n_features_in_:
            columns = held.tolist()
        else:
            raise InvalidData(f"X has {frame.values.shape[1]} columns, but had {self.n_features_in_} in fit.")
        returns = frame.values[:, columns]
        for row, column in np.argwhere(~np.isfinite(returns))[:1]:
            asset = repr(frame.columns[columns[column]]) if frame.columns else f"column {columns[column]}"
            period = frame.rows[row] if frame.rows else row
            raise InvalidData(f"X has no return in row {period} for {asset}, which is held.")
        if len(returns) > 1 and (returns.min(axis=0) > _LEAST_PRICE).any():
            raise InvalidData(f"X looks like prices: a column never falls to {_LEAST_PRICE}. Give returns.")
        earned: Array = returns @ self.weights_[held] + self.risk_free * (1 - self.weights_.sum())
        return earned


@dataclass(kw_only=True, repr=False, eq=False)
class SparsePortfolio(_Portfolio):
    """`optimize` on `X`, the assets' returns with a row for each period.

    Parameters are the API's fields of the same names, with its defaults. `covariance` names the estimator.
    `constraints` takes further constraints, and `options` any other keyword of `optimize`, or more fields of
    the objective or penalty. With `url`, a server computes. After `fit`, `weights_` is in the order of the
    columns, and `result_` is the answer.
    """

    objective: str = "min_variance"
    risk_aversion: float | None = None
    target: float | str | None = None
    covariance: str | None = None

    def fit(self, X: Matrix, y: object = None) -> Self:  # noqa: N803
        """`y` is ignored."""
        objective = _given(type=self.objective, risk_aversion=self.risk_aversion, target=self.target)
        return self._fit(
            "optimize", X, objective=objective, estimator=_given(covariance=self.covariance) or None
        )

    def score(self, X: Matrix, y: object = None) -> float:  # noqa: N803
        """The Sharpe ratio per period; NaN where the returns do not vary."""
        earned = self.predict(X)
        return float((earned.mean() - self.risk_free) / earned.std(ddof=1)) if np.ptp(earned) else np.nan


@dataclass(kw_only=True, repr=False, eq=False)
class IndexClone(RegressorMixin, _Portfolio):  # type: ignore[misc]
    """`track`: a portfolio of the assets in `X` that follows the returns `y`.

    It has `SparsePortfolio`'s penalties, limits and attributes, and `loss` in place of an objective.
    """

    loss: str = "squared"

    def fit(self, X: Matrix, y: Vector) -> Self:  # noqa: N803
        """A series is aligned by date, and an array by position."""
        if y is None or isinstance(y, str):
            raise InvalidRequest("y must be the benchmark's returns.")
        return self._fit("track", X, benchmark=y, loss={"type": self.loss})

    def score(self, X: Matrix, y: Vector, sample_weight: Vector | None = None) -> float:  # noqa: N803
        """R squared: 1 less the squared tracking differences over the benchmark's squared deviations."""
        benchmark = benchmark_returns(y, as_frame(X, "X").rows, False, False) if has_labels(y) else y
        return float(r2_score(benchmark, self.predict(X), sample_weight=sample_weight))
