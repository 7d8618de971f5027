"""Arrays, and pandas and polars objects, as numbers with labels. Neither library is imported."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from api_schemas.shapes import Array
from sparsefolio.errors import InvalidData, InvalidRequest


@dataclass(frozen=True)
class Frame:
    values: Array  # rows x columns
    rows: list[str] | None = None
    columns: list[str] | None = None
    counted: bool = False  # the rows' labels are whole numbers, and so no dates


def has_labels(value: object) -> bool:
    return _is_pandas(value) or hasattr(value, "get_columns")


def _is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")


def as_frame(value: Any, field: str) -> Frame:
    """The rows' labels are a first column of dates or text, or else pandas' index."""
    if isinstance(value, Frame):
        return value
    if not has_labels(value):
        values = _numbers(value, field)
        if values.ndim != 2 or not values.size:
            raise InvalidRequest(f"{field} must have rows and columns, not the shape {values.shape}.")
        return Frame(values)
    rows: list[str] | None
    if _is_pandas(value):
        frame = value.to_frame() if value.ndim == 1 else value
        if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
            raise InvalidRequest(f'{field} has several levels of labels. Pick one, as in frame["Adj Close"].')
        index = frame.index
        if frame.shape[1] > 1 and index.dtype.kind in "iu" and _holds_labels(frame.iloc[:, 0].to_numpy()):
            frame = frame.set_index(frame.columns[0])
            index = frame.index
        if hasattr(index, "to_timestamp"):  # a period is dated by its end, as in files
            index = index.to_timestamp(how="end").floor("s")
        rows = labels(index.to_numpy()) if len(index) else []
        counted = index.dtype.kind in "iuf"
    else:
        label = next((c for c in value.get_columns() if c.dtype.is_temporal()), None)
        if label is None and value.width > 1 and not value.dtypes[0].is_numeric():
            label = value.to_series()
        frame = value if label is None else value.drop(label.name)
        rows, counted = None if label is None else labels(label.to_list()), False
    columns = labels(list(frame.columns) if not _is_pandas(frame) else frame.columns.tolist())
    if not len(frame) or not columns:
        raise InvalidData(f"{field} is empty.")
    try:
        values = _numbers(frame, field)
    except InvalidData:
        for name, column in zip(columns, frame.columns, strict=True):
            _numbers(frame[column], f"{field}, column {name!r},")
        raise
    return Frame(values, rows, columns, counted)


def _holds_labels(column: Any) -> bool:
    return len(column) > 0 and (column.dtype.kind == "M" or isinstance(column[0], str | date))


def _numbers(value: Any, field: str) -> Array:
    try:
        array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.dtype.kind == "O" and _is_pandas(value):
            array = value.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        if array.dtype.kind in "fiuO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InvalidData(f"{field} must hold numbers only, in rows of equal length.")


def labels(given: Any) -> list[str]:
    """Labels as text. A moment is an ISO date, with the time only where that tells moments apart."""
    if isinstance(given, np.ndarray) and given.dtype.kind == "M":
        whole_days = given.astype("datetime64[D]")
        if (whole_days == given).all():
            return list(map(str, np.datetime_as_string(whole_days).tolist()))
        given = given.astype("datetime64[us]").tolist()
    items = list(given)
    if not items or not all(isinstance(item, datetime) for item in items):
        return [str(item) for item in items]
    days = [item.isoformat()[:10] for item in items]
    if len(set(days)) == len(set(items)):
        return days
    return [(m.astimezone(UTC).replace(tzinfo=None) if m.tzinfo else m).isoformat() for m in items]


def require_distinct(names: Sequence[str], field: str) -> None:
    if len(set(names)) < len(names):
        raise InvalidRequest(f"{field} has the label {Counter(names).most_common(1)[0][0]!r} twice.")


def positions(wanted: Sequence[str], present: Sequence[str], field: str) -> list[int]:
    """Where each wanted label is, or -1."""
    require_distinct(present, field)
    position = {label: i for i, label in enumerate(present)}
    return [position.get(label, -1) for label in wanted]


def all_positions(wanted: Sequence[str], present: Sequence[str], field: str) -> list[int]:
    found = positions(wanted, present, field)
    if -1 in found:
        raise InvalidRequest(
            f"{field} has nothing for {wanted[found.index(-1)]!r} ({found.count(-1)} missing in all). "
            "It is aligned by label; give a NumPy array to go by position."
        )
    return found


def text_by_label(value: Any, field: str) -> dict[str, str | None]:
    """A series of text, or a frame of names and text. A missing value is None."""
    columns = [value.index] if _is_pandas(value) and (value.ndim == 1 or value.shape[1] == 1) else []
    columns += [value] if len(value.shape) == 1 else [value[name] for name in value.columns]
    if len(columns) != 2:
        raise InvalidRequest(f"{field} must be a series by asset, or a frame of assets and their labels.")
    names, cells = labels(columns[0].to_list()), columns[1].to_list()
    absent = columns[1].isna() if _is_pandas(value) else columns[1].is_null()
    require_distinct(names, field)
    return {name: None if gap else str(cell) for name, cell, gap in zip(names, cells, absent, strict=True)}


def one_column(value: Any, field: str) -> Frame:
    frame = as_frame(value, field)
    if frame.values.shape[1] != 1:
        raise InvalidRequest(f"{field} must be one column of numbers, not {frame.values.shape[1]}.")
    return frame
