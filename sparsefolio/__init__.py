"""The client for a sparsefolio server.

from sparsefolio import Client

weights = Client().optimize("prices.csv", penalty="slope", constraints={"long_only": True}).weights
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
