"""The keyword arguments of the SDK's methods. Each is the API's field of the same name."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Protocol, TypedDict

from pydantic import BaseModel

from api_schemas.datasets import DatasetSummary


class ArrayLike(Protocol):
    """A NumPy array, or a pandas or polars frame or series."""

    @property
    def shape(self) -> tuple[int, ...]: ...


PortfolioKind = Literal["optimize", "track", "hedge", "rebalance"]
Kind = Literal[PortfolioKind, "estimate", "path", "frontier", "backtest"]
FilePath = str | os.PathLike[str]
Fields = Mapping[str, Any] | BaseModel
Request = Fields
Tagged = str | Fields  # "slope" is short for {"type": "slope"}
Matrix = ArrayLike | Sequence[Sequence[float | None]]
Vector = ArrayLike | Sequence[float | None]
PerAsset = float | Vector | Mapping[str, float | None]
Source = FilePath | DatasetSummary | Matrix | Fields


class CallOptions(TypedDict, total=False):
    cache: bool  # False makes the server compute afresh


class HistoryOptions(CallOptions, total=False):
    returns: Matrix | FilePath
    prices: Matrix | FilePath
    dataset: str | DatasetSummary
    assets: Sequence[str] | ArrayLike
    dates: Sequence[str | date] | ArrayLike
    start: str | date
    end: str | date
    missing: Literal["error", "drop_assets", "drop_periods"]


class DataOptions(HistoryOptions, total=False):
    covariance: Matrix
    factor_model: Fields
    mean: PerAsset
    repair: bool
    estimator: Fields


class PortfolioOptions(CallOptions, total=False):
    penalty: Tagged | None
    tuning: Tagged
    constraints: Fields
    solver: Fields


class MarketOptions(DataOptions, PortfolioOptions, total=False):
    selection: Tagged
    periods_per_year: float
    risk_free: float


class OptimizeOptions(MarketOptions, total=False):
    objective: Tagged


class TrackOptions(MarketOptions, total=False):
    loss: Tagged


class RebalanceOptions(OptimizeOptions, TrackOptions, total=False):
    benchmark: str | Vector
    costs: Fields
    orders: Fields


class HedgeOptions(PortfolioOptions, total=False):
    assets: Sequence[str] | ArrayLike
    probabilities: Vector
    spreads: PerAsset


class PathOptions(CallOptions, total=False):
    strengths: Vector
    points: int
    exact: bool
    choose: bool


class FrontierOptions(MarketOptions, total=False):
    targets: Vector
    points: int


class BacktestOptions(HistoryOptions, total=False):
    step: int
    expanding: bool
    drift: bool
    cost: float
    cost_levels: Sequence[float]
    benchmark: str | Vector
    include_weights: bool
    periods_per_year: float
    risk_free: float


class UploadOptions(TypedDict, total=False):
    kind: Literal["prices", "returns"]
    unit: Literal["fraction", "percent"]
    table: str | int
    date_order: Literal["dmy", "mdy", "ymd"]
    decimal: Literal["point", "comma"]
    encoding: str
    layout: Literal["wide", "long", "single"]
    date_column: str
    asset_column: str
    value_column: str
