"""The methods that compute, and those for datasets, written once for all clients."""

from collections.abc import Mapping
from typing import Any, Unpack

from api_schemas.datasets import Dataset, DatasetList, DatasetSummary
from api_schemas.holdings import Holdings
from sparsefolio import encoding, jobs, options, results, uploading
from sparsefolio.exchange import Call, Steps, fetch
from sparsefolio.operations import Operation
from sparsefolio.options import FilePath, Kind, Matrix, PerAsset, Request, Source, Vector
from sparsefolio.results import Result


def _id(item: str | DatasetSummary) -> str:
    return item if isinstance(item, str) else item.id


def _solve(kind: str, request: Request, cache: bool) -> Steps[Any]:
    results.result_type(kind)
    body = yield from encoding.Encoder().encode(kind, request)
    return (yield from jobs.answer(Call("POST", ("v1", kind), body, headers=jobs.cache_headers(cache)), kind))


def _call(kind: str, keywords: Mapping[str, Any], /, **named: Any) -> Steps[Any]:
    fields = {**keywords, **{name: value for name, value in named.items() if value is not None}}
    return _solve(kind, fields, fields.pop("cache", True))


class Routes:
    """Where a method takes `data`, that is a file's path, a dataset, a frame or array of returns, or the
    API's `data` object. The fields of that object may also be given as keywords: `prices=frame`."""

    @Operation
    def optimize(
        self, data: Source | None = None, **fields: Unpack[options.OptimizeOptions]
    ) -> Steps[results.OptimizeResult]:
        """Choose a portfolio."""
        return _call("optimize", fields, data=data)

    @Operation
    def track(
        self,
        data: Source | None = None,
        *,
        benchmark: str | Vector | None = None,
        **fields: Unpack[options.TrackOptions],
    ) -> Steps[results.TrackResult]:
        """Clone `benchmark_weights`, or `benchmark`: a column's name, a dated series, or its returns."""
        return _call("track", fields, data=data, benchmark=benchmark)

    @Operation
    def hedge(
        self, scenarios: Matrix, *, exposure: Vector, **fields: Unpack[options.HedgeOptions]
    ) -> Steps[results.HedgeResult]:
        """Offset `exposure`, a book's profit in each scenario, with the instruments in `scenarios`."""
        return _call("hedge", fields, data=scenarios, exposure=exposure)

    @Operation
    def rebalance(
        self,
        data: Source | None = None,
        *,
        current: PerAsset | Holdings | None = None,
        **fields: Unpack[options.RebalanceOptions],
    ) -> Steps[results.RebalanceResult]:
        """Trade from the `current` weights, or from an `account`, towards an objective or a benchmark."""
        return _call("rebalance", fields, data=data, current=current)

    @Operation
    def estimate(
        self, data: Source | None = None, **fields: Unpack[options.DataOptions]
    ) -> Steps[results.EstimateResult]:
        """Estimate a history's covariance and mean."""
        return _call("estimate", fields, data=data)

    @Operation
    def path(
        self, kind: options.PortfolioKind, request: Request, **fields: Unpack[options.PathOptions]
    ) -> Steps[results.PathResult]:
        """One problem at many strengths. `request` holds the arguments of the method named `kind`."""
        return _call("path", fields, kind=kind, request=request)

    @Operation
    def frontier(
        self, data: Source | None = None, **fields: Unpack[options.FrontierOptions]
    ) -> Steps[results.FrontierResult]:
        """The least risk for each of many expected returns."""
        return _call("frontier", fields, data=data)

    @Operation
    def backtest(
        self,
        data: Source | None = None,
        *,
        window: int,
        strategies: Mapping[str, options.Fields],
        **fields: Unpack[options.BacktestOptions],
    ) -> Steps[results.BacktestResult]:
        """Walk `strategies`, each a `kind` and a `request` without data, forward through a history."""
        return _call("backtest", fields, data=data, window=window, strategies=strategies)

    @Operation
    def solve(self, kind: Kind, request: Request, *, cache: bool = True) -> Steps[Result]:
        """Any of the methods above, by name. `request` holds its arguments."""
        return _solve(kind, request, cache)

    @Operation
    def upload(
        self, source: FilePath | bytes | Matrix | options.Fields, **hints: Unpack[options.UploadOptions]
    ) -> Steps[Dataset]:
        """Store a file, its bytes, a frame with its `kind`, or `data` with a covariance or factor model."""
        return uploading.upload(source, hints)

    @Operation
    def read_holdings(
        self, source: FilePath | bytes, **hints: Unpack[options.HoldingsOptions]
    ) -> Steps[results.HoldingsResult]:
        """Read a statement or a fund's holdings. The answer serves as `account` or `benchmark_weights`."""
        return uploading.send("holdings", uploading.content_of(source), hints, results.HoldingsResult)

    @Operation
    def list_datasets(self) -> Steps[list[DatasetSummary]]:
        """This key's datasets, newest first."""
        return (yield from fetch(Call("GET", ("v1", "datasets")), DatasetList)).datasets

    @Operation
    def get_dataset(self, dataset: str | DatasetSummary) -> Steps[Dataset]:
        """A dataset's assets and dates, and how its file was read."""
        return fetch(Call("GET", ("v1", "datasets", _id(dataset))), Dataset)

    @Operation
    def get_returns(self, dataset: str | DatasetSummary) -> Steps[results.ReturnsResult]:
        """A dataset's numbers, as returns."""
        return fetch(Call("GET", ("v1", "datasets", _id(dataset), "returns")), results.ReturnsResult)

    @Operation
    def delete_dataset(self, dataset: str | DatasetSummary) -> Steps[None]:
        """Remove a dataset."""
        yield Call("DELETE", ("v1", "datasets", _id(dataset)))
