"""Sparse, regularised portfolios with certified answers.

from sparsefolio import LocalClient

weights = LocalClient().optimize("prices.csv", penalty="slope", constraints={"long_only": True}).weights

`Client` has the same methods, and calls a server. `sparsefolio.estimators` is for scikit-learn.
"""

from api_schemas.datasets import Dataset
from api_schemas.jobs import Batch, Job
from sparsefolio.clients import AsyncClient, Client
from sparsefolio.errors import (
    Cancelled,
    ConnectionFailed,
    Infeasible,
    InvalidData,
    InvalidRequest,
    NoSolution,
    NotConverged,
    NotFinished,
    NotFound,
    Overloaded,
    RequestError,
    ServiceError,
    SparsefolioError,
    SparsefolioWarning,
    TimeLimit,
    TooLarge,
    Unauthorized,
    Unavailable,
    Unbounded,
)
from sparsefolio.local import LocalClient
from sparsefolio.results import (
    BacktestResult,
    EstimateResult,
    FrontierResult,
    HedgeResult,
    HoldingsResult,
    OptimizeResult,
    PathResult,
    RebalanceResult,
    ReturnsResult,
    TrackResult,
)
from sparsefolio.version import __version__ as __version__

__all__ = [
    "AsyncClient",
    "BacktestResult",
    "Batch",
    "Cancelled",
    "Client",
    "ConnectionFailed",
    "Dataset",
    "EstimateResult",
    "FrontierResult",
    "HedgeResult",
    "HoldingsResult",
    "Infeasible",
    "InvalidData",
    "InvalidRequest",
    "Job",
    "LocalClient",
    "NoSolution",
    "NotConverged",
    "NotFinished",
    "NotFound",
    "OptimizeResult",
    "Overloaded",
    "PathResult",
    "RebalanceResult",
    "RequestError",
    "ReturnsResult",
    "ServiceError",
    "SparsefolioError",
    "SparsefolioWarning",
    "TimeLimit",
    "TooLarge",
    "TrackResult",
    "Unauthorized",
    "Unavailable",
    "Unbounded",
]
