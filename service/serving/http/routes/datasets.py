"""The routes that take files: datasets, which are stored, and holdings, which are not."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response

from api_schemas.datasets import Dataset, DatasetList, DatasetReturns
from api_schemas.files import ReadHints
from api_schemas.holdings import Holdings, HoldingsHints
from service.computing.errors import invalid_request
from service.serving.http.departures import while_connected
from service.serving.http.gate import owner_of, task_for
from service.serving.http.openapi import Operation, describe
from service.serving.http.replies import respond, respond_with_model
from service.serving.http.resources import resources_of

Id = Annotated[str, Path(description="The dataset's id.")]

_SIMULATED_PRICES = """Date,ALFA,BRAVO,CHARLIE
2024-03-01,100.0,50.0,20.0
2024-03-04,101.2,49.6,20.1
2024-03-05,100.7,50.3,20.4
2024-03-06,102.1,50.1,20.2
2024-03-07,101.8,50.9,20.3
"""
_SIMULATED_STATEMENT = """Symbol,Quantity,Price,Market Value
ALFA,100,101.80,10180.00
BRAVO,150,50.90,7635.00
Cash,,,2185.00
"""


def _file(example: str) -> dict[str, Any]:
    return {
        "required": True,
        "description": "The file's bytes: CSV, TSV, a workbook, JSON or Parquet, plain or in gzip or zip. "
        "The example is simulated.",
        "content": {
            "text/csv": {"schema": {"type": "string"}, "example": example},
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        },
    }


async def _read_file(request: Request, task_name: str, hints: ReadHints | HoldingsHints) -> Response:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise invalid_request(
            "Content-Type", "Send the file's bytes as the body, not as a form: curl --data-binary @FILE"
        )
    resources = resources_of(request)
    task = task_for(request, task_name, hints=hints.model_dump())
    async with resources.bodies.read(request, is_file=True) as body:
        reading = resources.clerks.run(task, body.pieces, resources.settings.upload_seconds)
        return respond(await while_connected(request, reading))


async def upload_dataset(request: Request, hints: Annotated[ReadHints, Query()]) -> Response:
    """Store a history, a covariance or a factor model. A request then names it in `data.dataset`."""
    return await _read_file(request, "store_dataset", hints)


async def read_holdings(request: Request, hints: Annotated[HoldingsHints, Query()]) -> Response:
    """Read a broker's statement, a fund's holdings or a table of weights. Nothing is stored."""
    return await _read_file(request, "read_holdings", hints)


async def list_datasets(request: Request) -> Response:
    """The datasets stored with this API key."""
    return respond_with_model(await resources_of(request).catalogue.list(owner_of(request)))


async def get_dataset(request: Request, id: Id) -> Response:
    """A dataset's assets and dates, and how its file was read."""
    return respond_with_model(await resources_of(request).catalogue.describe(owner_of(request), id))


async def get_dataset_returns(request: Request, id: Id) -> Response:
    """The stored numbers as returns, to check that the file was read as meant."""
    resources = resources_of(request)
    task = task_for(request, "dataset_returns", id=id)
    reading = resources.clerks.run(task, [], resources.settings.upload_seconds)
    return respond(await while_connected(request, reading))


async def delete_dataset(request: Request, id: Id) -> Response:
    """Later requests that name it get `not_found`, and so do jobs that have not yet started."""
    await resources_of(request).catalogue.delete(owner_of(request), id)
    return Response(status_code=204)


def add_routes(router: APIRouter) -> None:
    missing = [401, 404, 503]
    operations: list[Operation] = [
        (
            "POST",
            "",
            upload_dataset,
            describe([Dataset], [400, 401, 413, 422, 429, 503], 201, requestBody=_file(_SIMULATED_PRICES)),
        ),
        ("GET", "", list_datasets, describe([DatasetList], [401, 503])),
        ("GET", "/{id}", get_dataset, describe([Dataset], missing)),
        ("GET", "/{id}/returns", get_dataset_returns, describe([DatasetReturns], [*missing, 413, 422, 429])),
        ("DELETE", "/{id}", delete_dataset, describe([], missing, 204)),
    ]
    for method, path, endpoint, description in operations:
        router.add_api_route(
            f"/v1/datasets{path}", endpoint, methods=[method], tags=["Datasets"], **description
        )
    description = describe([Holdings], [400, 401, 413, 422, 429], requestBody=_file(_SIMULATED_STATEMENT))
    router.add_api_route("/v1/holdings", read_holdings, methods=["POST"], tags=["Datasets"], **description)
