"""The keyword arguments of the SDK's methods. Each is the API's field of the same name."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Protocol, TypedDict

from pydantic import BaseModel

from api_schemas.datasets import DatasetSummary
from api_schemas.holdings import Holdings


class ArrayLike(Protocol):
    """A NumPy array, or a pandas or polars frame or series."""

    @property
    def shape(self) -> tuple[int, ...]: ...


PortfolioKind = Literal["optimize", "track", "hedge", "rebalance"]
Kind = Literal[PortfolioKind, "estimate", "path", "frontier", "backtest"]
Rates = Literal["per_period", "annual"]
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
    missing: Literal["error", "drop_assets", "drop_periods", "use_available"]


class DataOptions(HistoryOptions, total=False):
    covariance: Matrix | FilePath
    factor_model: Fields
    mean: PerAsset
    repair: bool
    estimator: Fields
    black_litterman: Fields
    periods_per_year: float
    risk_free: float
    rates: Rates


class PortfolioOptions(CallOptions, total=False):
    penalty: Tagged | None
    tuning: Tagged
    constraints: Fields
    solver: Fields
    borrow_cost: PerAsset
    confidence: float


class MarketOptions(DataOptions, PortfolioOptions, total=False):
    selection: Tagged
    benchmark_weights: PerAsset | Holdings


class OptimizeOptions(MarketOptions, total=False):
    objective: Tagged
    benchmark: str | Vector


class TrackOptions(MarketOptions, total=False):
    loss: Tagged
    holdout: float


class RebalanceOptions(OptimizeOptions, total=False):
    loss: Tagged
    costs: Fields
    orders: Fields
    account: Fields


class HedgeOptions(PortfolioOptions, total=False):
    assets: Sequence[str] | ArrayLike
    probabilities: Vector
    spreads: PerAsset
    loss: Tagged


class PathOptions(CallOptions, total=False):
    strengths: Vector
    points: int
    exact: bool
    choose: bool


class FrontierOptions(MarketOptions, total=False):
    benchmark: str | Vector
    risk: Literal["variance", "cvar"]
    targets: Vector
    points: int


class BacktestOptions(HistoryOptions, total=False):
    step: int
    schedule: Literal["week_end", "month_end", "quarter_end", "year_end"]
    expanding: bool
    drift: bool
    cost: float
    cost_levels: Sequence[float]
    benchmark: str | Vector
    include_weights: bool
    periods_per_year: float
    risk_free: float
    rates: Rates
    borrow_cost: PerAsset
    confidence: float


class FileOptions(TypedDict, total=False):
    unit: Literal["fraction", "percent"]
    table: str | int
    decimal: Literal["point", "comma"]
    encoding: str
    asset_column: str
    value_column: str


class HoldingsOptions(FileOptions, total=False):
    weight_column: str
    shares_column: str
    price_column: str
    sector_column: str


class UploadOptions(FileOptions, total=False):
    kind: Literal["prices", "returns", "covariance"]
    repair: bool
    date_order: Literal["dmy", "mdy", "ymd"]
    layout: Literal["wide", "long", "single"]
    date_column: str
