"""The tasks of a computing process that read files and stored datasets."""

from collections.abc import Callable

import numpy as np
import orjson

from api_schemas.files import ReadHints
from api_schemas.holdings import HoldingsHints
from service.computing import pipeline
from service.computing.errors import invalid_request
from service.computing.files import read_holdings
from service.computing.table import RiskModel
from service.computing.uploads import read_upload
from service.serving.processes.messages import Header
from service.serving.reply import Reply
from service.serving.settings import Settings
from service.serving.storage.datasets import Tables


class FileTasks:
    def __init__(self, tables: Tables, settings: Settings) -> None:
        self._tables = tables
        self._settings = settings

    def by_name(self) -> dict[str, Callable[[Header, bytes], Reply]]:
        return {
            "store_dataset": self._store_dataset,
            "read_holdings": self._read_holdings,
            "dataset_returns": self._dataset_returns,
        }

    def _store_dataset(self, task: Header, body: bytes) -> Reply:
        reading = read_upload(body, ReadHints(**task["hints"]), self._settings)
        dataset = self._tables.save(task["owner"], reading)
        return Reply(201, pipeline.write_json(dataset))

    def _read_holdings(self, task: Header, body: bytes) -> Reply:
        holdings = read_holdings(body, HoldingsHints(**task["hints"]), self._settings)
        return Reply(200, pipeline.write_json(holdings))

    def _dataset_returns(self, task: Header, body: bytes) -> Reply:
        table = self._tables.load(task["owner"], task["id"], field="id")
        if isinstance(table, RiskModel):
            raise invalid_request("id", f"The dataset is a {table.kind}, which has no returns.")
        returns, dates = table.values, table.dates
        if table.kind == "prices":
            with np.errstate(all="ignore"):
                returns, dates = returns[1:] / returns[:-1] - 1, dates and dates[1:]
        # orjson writes the array as it is; as Python floats it would take five times the memory.
        fields = {"assets": table.assets, "dates": dates, "returns": returns}
        return Reply(200, orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY))
