"""The computing and dataset routes without a server: in the caller's process, with datasets in memory."""

import functools
import hashlib
import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import orjson
from pydantic import PositiveInt, ValidationError
from pydantic_settings import BaseSettings
from threadpoolctl import ThreadpoolController

from api_schemas.datasets import Dataset, DatasetList
from api_schemas.files import ReadHints
from api_schemas.holdings import HoldingsHints
from service.computing import pipeline
from service.computing.context import Context
from service.computing.errors import Refusal, field_refusal, invalid_request
from service.computing.files import read_holdings
from service.computing.limits import Limits
from service.computing.table import RiskModel, Stored
from service.computing.uploads import describe, read_upload
from service.computing.validation import validate
from service.serving.settings import PREFIX, Settings
from service.serving.storage.dataset_records import decode, encode

Progress = Callable[[float], None]

# One computation at a time, as in a server's process: the thread count and C's stdout are the process's own.
_TURN = threading.RLock()


class LocalSettings(BaseSettings, Limits):
    """The server's settings that bear on computing. Its keys and its store are not read."""

    model_config = Settings.model_config

    blas_threads: PositiveInt = Settings.model_fields["blas_threads"].default


def read_settings() -> LocalSettings:
    try:
        return LocalSettings()
    except ValidationError as error:
        fault = error.errors()[0]
        variable = f"{PREFIX}{fault['loc'][0]}".upper()
        raise Refusal("invalid_request", f"{variable}: {fault['msg']}.") from None


class LocalService:
    """Has the server's limits on size, and none on time. Nothing is stored beyond the object."""

    def __init__(self) -> None:
        self._datasets: dict[str, tuple[Dataset, Stored]] = {}

    @functools.cached_property
    def _settings(self) -> LocalSettings:
        """Read at the first call, so that a faulty variable is refused as any other input is."""
        return read_settings()

    def reply(
        self, method: str, path: Sequence[str], query: Mapping[str, str], body: bytes, progress: Progress
    ) -> tuple[int, bytes]:
        """The status and the body that a server would send. `path` is what follows /v1."""
        try:
            # The caller's own np.seterr must not stop a computation that a server would finish.
            with _TURN, np.errstate(all="ignore"):
                return 200, self._route(method, path, dict(query), body, progress)
        except Refusal as refusal:
            problem = refusal.problem
        except MemoryError:
            problem = Refusal("too_large", "There is too little memory. Use fewer assets or periods.").problem
        return problem.status, pipeline.write_json(problem)

    def _route(
        self, method: str, path: Sequence[str], query: dict[str, str], body: bytes, progress: Progress
    ) -> bytes:
        match method, *path:
            case "POST", "datasets":
                return pipeline.write_json(self._store(body, validate(ReadHints, query)))
            case "POST", "holdings":
                hints = validate(HoldingsHints, query)
                return pipeline.write_json(read_holdings(body, hints, self._settings))
            case "GET", "datasets":
                newest_first = [dataset for dataset, _ in reversed(self._datasets.values())]
                return pipeline.write_json(DatasetList(datasets=[*newest_first]))
            case "GET", "datasets", id:
                return pipeline.write_json(self._find(id, "id")[0])
            case "GET", "datasets", id, "returns":
                return _returns(self._find(id, "id")[1])
            case "DELETE", "datasets", id:
                del self._datasets[self._find(id, "id")[0].id]
                return b""
        return self._compute(path[0], body, progress)

    def _compute(self, name: str, body: bytes, progress: Progress) -> bytes:
        from service.computing.kinds import KINDS

        context = Context(
            self._settings,
            load_dataset=lambda id: self._find(id, "data.dataset")[1],
            report_progress=lambda share: progress(min(1.0, max(0.0, float(share)))),
        )
        # As many threads as the server uses, so that the last digits agree too.
        with _thread_pools().limit(limits=self._settings.blas_threads):
            return pipeline.answer(pipeline.find_kind(KINDS, name), body, context)

    def _store(self, body: bytes, hints: ReadHints) -> Dataset:
        """Through the stored form, which gives the id and the numbers that a server would have."""
        reading = read_upload(body, hints, self._settings)
        labels, values = encode(reading.table)
        numbers = values.tobytes()
        dataset = describe(reading, hashlib.sha256(labels + numbers).hexdigest()[:32])
        self._datasets.pop(dataset.id, None)
        self._datasets[dataset.id] = dataset, decode(labels, numbers)
        return dataset

    def _find(self, id: str, field: str) -> tuple[Dataset, Stored]:
        if id not in self._datasets:
            detail = (
                f"There is no dataset {id[:80]!r} in this process. Upload its file, or use the server "
                "that has it: Client(url), or --url."
            )
            raise field_refusal("not_found", field, detail)
        return self._datasets[id]


def _returns(table: Stored) -> bytes:
    if isinstance(table, RiskModel):
        raise invalid_request("id", f"The dataset is a {table.kind}, which has no returns.")
    returns, dates = table.values, table.dates
    if table.kind == "prices":
        returns, dates = returns[1:] / returns[:-1] - 1, dates and dates[1:]
    fields = {"assets": table.assets, "dates": dates, "returns": returns}
    return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes longer than a small solve."""
    return ThreadpoolController()
