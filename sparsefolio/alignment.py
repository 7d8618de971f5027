"""A request's matrices in their wire form, and its series lined up with them by label."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from api_schemas.base import Notice
from api_schemas.shapes import Array, pack
from sparsefolio.errors import InvalidData, InvalidRequest, warn
from sparsefolio.frames import Frame, all_positions, as_frame, labels, one_column, positions


class Packed(dict[str, Any]):
    """A matrix that is ready to send."""


def _is_packed(value: object) -> bool:
    return isinstance(value, Mapping) and "base64" in value


def pack_data(data: dict[str, Any]) -> list[str] | None:
    """Replaces each matrix in `data` by its base64 form and its labels. Gives the labels of the periods."""
    for name in ("assets", "dates"):
        if data.get(name) is not None and not isinstance(data[name], str):
            data[name] = labels(data[name].to_numpy() if hasattr(data[name], "to_numpy") else data[name])
    rows = data.get("dates")
    for name in ("returns", "prices", "scenarios"):
        if data.get(name) is not None and not _is_packed(data[name]):
            frame = _with_assets(as_frame(data[name], name), data, name)
            data[name] = Packed(pack(frame.values))
            if rows is None and frame.rows and not frame.counted and name != "scenarios":
                data["dates"] = frame.rows
            rows = rows or frame.rows
    if data.get("covariance") is not None and not _is_packed(data["covariance"]):
        frame = as_frame(data["covariance"], "covariance")
        data["covariance"] = _square(frame, data.setdefault("assets", frame.columns), "covariance")
    if isinstance(data.get("factor_model"), Mapping):
        data["factor_model"] = _factor_model(dict(data["factor_model"]), data)
    return rows


def _with_assets(frame: Frame, data: dict[str, Any], field: str) -> Frame:
    """Beside a frame, `assets` picks columns; beside an array it names them."""
    if frame.columns is None:
        return frame
    if data.get("assets") is None:
        data["assets"] = frame.columns
        return frame
    return replace(frame, values=frame.values[:, all_positions(data["assets"], frame.columns, field)])


def _square(frame: Frame, names: list[str] | None, field: str) -> Packed:
    values = frame.values
    if frame.columns and names:
        rows = frame.rows or frame.columns
        if frame.counted and set(rows) != set(frame.columns):
            rows = frame.columns
        if len(rows) != len(values):
            raise InvalidRequest(f"{field} must be square, not {values.shape[0]} x {values.shape[1]}.")
        values = values[np.ix_(all_positions(names, rows, field), all_positions(names, frame.columns, field))]
    return Packed(pack(values))


def _factor_model(model: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    factors = None if model.get("factors") is None else labels(model["factors"])
    if model.get("loadings") is not None and not _is_packed(model["loadings"]):
        loadings = as_frame(model["loadings"], "loadings")
        if factors and loadings.columns:  # as `assets` does, `factors` picks a frame's columns
            loadings = replace(
                loadings, values=loadings.values[:, all_positions(factors, loadings.columns, "loadings")]
            )
        factors = factors or loadings.columns
        by_asset = Frame(loadings.values.T, columns=loadings.rows)
        model["loadings"] = Packed(pack(_with_assets(by_asset, data, "loadings").values.T))
    if model.get("factor_covariance") is not None and not _is_packed(model["factor_covariance"]):
        frame = as_frame(model["factor_covariance"], "factor_covariance")
        factors = factors or frame.columns
        model["factor_covariance"] = _square(frame, factors, "factor_covariance")
    return model | {"factors": factors} if factors else model


def per_scenario(value: Any, scenarios: list[str] | None, field: str) -> Array:
    series = one_column(value, field)
    if series.rows is None or scenarios is None or series.rows == scenarios:
        return series.values[:, 0]
    if len(series.rows) > len(scenarios):
        all_positions(series.rows, scenarios, "scenarios")
    return series.values[all_positions(scenarios, series.rows, field), 0]


def benchmark_returns(value: Any, periods: list[str] | None, of_prices: bool, may_lack: bool) -> Array:
    """One return for each of the data's periods. Beside prices, a benchmark may be prices too."""
    series = one_column(value, "benchmark")
    values = series.values[:, 0]
    known = values[~np.isnan(values)]
    is_prices = of_prices and len(known) > 0 and known.min() > 0
    if is_prices and np.median(known) <= 0.5:
        raise InvalidData(
            "The benchmark could be prices or returns. Give its returns as a list, or scale its prices up."
        )
    if series.rows is not None and periods is not None:
        wanted = periods[1:] if of_prices and not is_prices else periods
        found = np.array(positions(wanted, series.rows, "benchmark"), dtype=np.intp)
        lacking = found < 0
        if lacking.all() or (lacking.any() and not may_lack):
            raise InvalidData(
                f"The benchmark has nothing for {wanted[lacking.argmax()] if wanted else 'any period'} "
                f"({lacking.sum()} of {len(wanted)} periods). It is aligned by date: fill the gaps, set "
                'missing="drop_periods", or give a NumPy array to go by position.'
            )
        if not is_prices and not series.counted:
            _check_skipped(series.rows, periods, of_prices)
        values = np.where(lacking, np.nan, values[found])
    return values[1:] / values[:-1] - 1 if is_prices else values


def _check_skipped(dates: list[str], periods: list[str], of_prices: bool) -> None:
    """A daily return picked out for each week is not that week's return."""
    skipped = sorted(date for date in set(dates) - set(periods) if periods[0] < date < periods[-1])
    if not skipped:
        return
    cause = f"The benchmark has {len(skipped)} returns between the data's dates, the first on {skipped[0]}"
    if of_prices or 2 * len(skipped) > len(periods):
        remedy = "Give its prices instead" if of_prices else "Compound it to the data's frequency"
        raise InvalidData(f"{cause}, so the two cover different periods. {remedy}.")
    warn([Notice(code="periods_dropped", message=f"{cause}. They were left out.")])
