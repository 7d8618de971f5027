"""A table of scenarios: each one's profit and loss, and perhaps its probability."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from api_schemas.files import ReadHints
from service.computing.errors import invalid_data
from service.computing.files.blocks import undated_blocks
from service.computing.files.choosing import choose_block, note_omissions
from service.computing.files.containers import Unpacker
from service.computing.files.grid import listed, shown
from service.computing.files.header import read_header
from service.computing.files.headings import asset_rank, names_dates, names_total
from service.computing.files.layouts import Layout
from service.computing.files.meaning import from_percent
from service.computing.files.numbers import is_number
from service.computing.files.reading import read_columns
from service.computing.files.vocabulary import folded, ranks, spaced
from service.computing.limits import Limits

Array = NDArray[np.float64]

_LABELS, _PROBABILITIES, _WEIGHTS, _SPREADS, _CENTRES = (
    ranks("scenarios", name)
    for name in ("labels", "probabilities", "may_be_probabilities", "spreads", "centres")
)
_NUMBERINGS, _CUMULATIVE, _FILLERS = (
    ranks("scenarios", name) for name in ("numberings", "cumulative", "fillers")
)
_STATISTICS = (np.sum, np.mean, np.median, np.min, np.max)
_DAY = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_MAX_SUMMARIES = 12
_ROUNDED_SUM = 0.011  # how far from 1 probabilities add up when each is rounded, as thirds to 0.33 are


@dataclass(frozen=True)
class Scenarios:
    labels: list[str] | None  # the first column, if it names the rows
    columns: list[str]
    values: Array
    probabilities: Array | None
    warnings: list[Notice]


def read_scenarios(
    raw: bytes,
    hints: ReadHints,
    limits: Limits,
    wanted: Collection[str] = (),
    probabilities: str | None = None,
) -> Scenarios:
    """The numbers as they stand, in the file's order; only a percent sign scales one.

    The `wanted` columns are kept whatever they look like, and with `layout=wide` all are.
    """
    warnings: list[Notice] = []
    grids = Unpacker(hints.encoding, limits, warnings).grids(raw)
    block, _ = choose_block([b for grid in grids for b in undated_blocks(grid)], hints.table, warnings)
    names = read_header(block, warnings).names
    first, corner = block.grid.column(block.rows, 0), names[0]
    has_labels = corner not in (*wanted, probabilities) and (
        corner in ("", "#")
        or (_names_labels(corner) and not any("." in cell or cell.startswith("-") for cell in first))
        or names_dates(corner)
        or asset_rank(corner) is not None
        or 2 * sum(map(is_number, first)) < len(first)
        or (not is_number(first[-1]) and names_total(first[-1]))
    )
    layout = Layout("wide", list(range(has_labels, len(names))), names)
    values = read_columns(block, layout, hints.decimal, warnings)
    note_omissions(block, values.names, [False] * len(values.names), warnings)
    matrix = np.where(values.percent, from_percent(values.matrix), values.matrix)
    # A summary's word may stand in any column of text.
    texts = [column for column in range(len(names)) if column not in values.columns]
    labels = [
        " ".join(cell for cell in (block.grid.cell(row, column) for column in texts[:3]) if cell)
        for row in block.rows
    ]
    said = (
        i for i, name in enumerate(values.names) if name == probabilities or _gist(name) in _PROBABILITIES
    )
    kept = _without_summaries(labels, matrix, next((matrix[:, i] for i in said), None), block.rows, warnings)
    columns = dict(zip(values.names, matrix[kept].T, strict=True))

    guessing = [name for name in columns if name not in wanted and hints.layout != "wide"]
    if left_out := [name for name in guessing if name != probabilities and _is_no_instrument(name, columns)]:
        message = f"Left out, as labels or totals: {listed(left_out)}. To keep them, set layout=wide."
        warnings.append(Notice(code="columns_ignored", message=message))
    probabilities = probabilities or _find_probabilities({name: columns[name] for name in guessing}, warnings)
    chances = None if probabilities is None else _chances(probabilities, columns)
    instruments = [name for name in columns if name not in left_out and name != probabilities]
    table = np.array([columns[name] for name in instruments]).reshape(-1, len(kept)).T
    return Scenarios(
        [first[row] for row in kept] if has_labels else None, instruments, table, chances, warnings
    )


def _without_summaries(
    labels: list[str], matrix: Array, chances: Array | None, rows: list[int], warnings: list[Notice]
) -> list[int]:
    """The rows that are scenarios. `Average` or `Worst` may be one, unless it is that of the others."""
    certain = {i for i, label in enumerate(labels) if _names_summary(label)}
    ends = {*range(min(2, len(labels))), *range(max(len(labels) - _MAX_SUMMARIES, 0), len(labels))}
    named = {i for i in ends if _gist(labels[i]) in _CENTRES}
    named |= {i for i, label in enumerate(labels) if _has_total(label)}
    if labels[0] and not labels[-1]:
        named.add(len(labels) - 1)
    kept = [i for i in range(len(labels)) if i not in certain]
    if not kept:
        raise invalid_data("file", "The table has totals, but no scenarios.")
    body = matrix[[i for i in kept if i not in named]]
    found = {i for i in named if _summarises(matrix[i], body, _STATISTICS)}
    first = min((i for i in named if i > 2), default=0)
    if first and _summarises(matrix[first], matrix[[i for i in kept if i < first]], (np.sum, np.mean)):
        quantiles = (i for i in kept if i > first and re.fullmatch(r"[\d.]+ ?%", labels[i]))
        found |= {first, *quantiles}
        body = matrix[[i for i in kept if i < first]]
        found |= {i for i in named if _summarises(matrix[i], body, _STATISTICS)}
    if chances is not None:  # a summary has no probability, and may be weighted by those of the others
        found |= {i for i in named if np.isnan(chances[i])}
        last, others = chances[kept[-1]], np.nansum(chances[kept[:-1]])
        if _is_whole(last) and abs(others / last - 1) <= _ROUNDED_SUM:
            found.add(kept[-1])
    found |= _subtotals(labels, matrix, {*certain, *named})
    for end, rest in ((kept[-1], kept[:-1]), (kept[0], kept[1:])):
        if end not in named and _summarises(matrix[end], matrix[rest], (np.sum,)):
            found.add(end)
            break
    if summaries := sorted(certain | found):
        where = ", ".join(f"row {rows[i] + 1} ({shown(labels[i])})" for i in summaries[:5])
        warnings.append(
            Notice(code="rows_ignored", message=f"Left out, as summaries of the others: {where}.")
        )
    if kept[-1] in named - found and labels[kept[-1]]:
        message = f"{shown(labels[kept[-1]])} was read as a scenario. If it sums up the others, remove it."
        warnings.append(Notice(code="row_assumed", message=message))
    return [i for i in kept if i not in found]


def _subtotals(labels: list[str], matrix: Array, fences: set[int]) -> set[int]:
    """Rows such as `Rates total` that add up those since the last such row."""
    matrix = np.clip(matrix, -1e100, 1e100)
    return {
        end
        for start, end in pairwise([-1, *sorted(fences)])
        if _has_total(labels[end]) and np.allclose(matrix[start + 1 : end].sum(axis=0), matrix[end], 1e-3)
    }


def _is_whole(total: float, within: float = _ROUNDED_SUM) -> bool:
    return min(abs(total - 1), abs(total / 100 - 1)) <= within


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", spaced(text))


def _gist(text: str) -> str:
    """`Scenario probability`, `5th percentile` and `Average P&L` come down to one word each."""
    return folded(" ".join(word for word in _words(text) if word not in _FILLERS)) or folded(text)


def _has_total(text: str) -> bool:
    return any(map(names_total, spaced(text).split()))


def _names_labels(heading: str) -> bool:
    key = folded(heading)
    return key in _LABELS or any(
        len(stem := key.removesuffix(end)) > 2 and stem in _LABELS for end in _NUMBERINGS
    )


def _names_summary(label: str) -> bool:
    bare = "".join(word for word in spaced(label).split() if not word.isdecimal())  # VaR 95%
    # ES and SD are tickers too, as in the scenario `ES loss`.
    return names_total(label) or bare in _SPREADS or (_gist(label) in _SPREADS and len(_gist(label)) > 2)


def _summarises(row: Array, body: Array, statistics: Iterable[Callable[..., Any]]) -> bool:
    """Whether the row is such a statistic in most columns, to within rounding."""
    known = ~np.isnan(row) & (row != 0)
    if len(body) < 3 or known.sum() < 2:
        return False
    row, body = row[known], np.clip(body[:, known], -1e100, 1e100)
    rounding = 1e-3 * np.abs(body).mean(axis=0)
    return any((np.abs(statistic(body, axis=0) - row) <= rounding).mean() > 0.6 for statistic in statistics)


def _is_no_instrument(name: str, columns: dict[str, Array]) -> bool:
    cells = columns[name]
    is_label = (_names_labels(name) or names_dates(name)) and (not name.isupper() or len(name) > 5)
    words = set(_words(name))
    if (
        _numbers_trials(cells)
        or _are_days(cells)
        or names_total(name)
        or (words & set(_CUMULATIVE) and words & set(_PROBABILITIES))
    ):
        return True
    return (is_label and bool(((cells % 1 == 0) & (cells >= 0)).all())) or (
        (_has_total(name) or "net" in words) and _adds_up(name, columns)
    )


def _numbers_trials(cells: Array) -> bool:
    """From 0, 1 or such as 1001 upwards; or from 1 in any order, as after sorting by the loss."""
    if len(cells) > 3 and (cells[0] in (0, 1) or cells[0] > 1_000) and (np.diff(cells) == 1).all():
        return True
    return len(cells) > 4 and np.array_equal(np.sort(cells), np.arange(1, len(cells) + 1))


def _are_days(cells: Array) -> bool:
    """Historical scenarios may be named as 20081015 is."""
    return len(set(cells)) > 3 and all(_DAY.fullmatch(f"{cell:.10g}") for cell in cells)


def _adds_up(name: str, columns: dict[str, Array]) -> bool:
    """Whether the column is the sum of some that stand just before it, or just after."""
    at, table = list(columns).index(name), np.clip(np.array(list(columns.values())), -1e100, 1e100)
    rounding = 1e-3 * np.abs(table[at]).mean()
    sums = (np.cumsum(run, axis=0)[1:] for run in (table[:at][::-1], table[at + 1 :]))
    return any((np.abs(found - table[at]) <= rounding).all(axis=1).any() for found in sums)


def _find_probabilities(columns: dict[str, Array], warnings: list[Notice]) -> str | None:
    if named := next((name for name in columns if _gist(name) in _PROBABILITIES), None):
        return named
    for name, cells in columns.items():
        said = _gist(name) in _WEIGHTS or any(word.startswith("prob") for word in _words(name))
        wholes = (1, 100) if said else (1,)
        is_lottery = not said and cells.max() == 1  # pays 1 in one scenario
        if (cells >= 0).all() and not is_lottery and any(abs(cells.sum() / w - 1) < 1e-3 for w in wholes):
            message = f"{shown(name)} was read as probabilities. If it is an instrument, set layout=wide."
            warnings.append(Notice(code="probabilities_assumed", message=message))
            return name
    if doubtful := [
        name
        for name, cells in columns.items()
        if (_gist(name) in _WEIGHTS and len(_gist(name)) > 2)
        or ((cells > 0).all() and _is_whole(cells.sum(), 1e-6))
    ]:
        message = (
            f"{listed(doubtful)} was read as an instrument. If it weights the scenarios, "
            "head it Probability, and scale it to add up to 1 or 100."
        )
        warnings.append(Notice(code="column_assumed", message=message))
    return None


def _chances(name: str, columns: dict[str, Array]) -> Array:
    if name not in columns:
        raise invalid_data(
            "file", f"There is no column {shown(name)} of probabilities, only {listed(columns)}."
        )
    cells = columns[name]
    if np.isnan(cells).any():
        raise invalid_data(
            "file", f"Scenario {np.isnan(cells).argmax() + 1} has no probability in {shown(name)}."
        )
    total = float(cells.sum())
    if not (cells >= 0).all() or not _is_whole(total):
        raise invalid_data(
            "file",
            f"The probabilities in {shown(name)} add up to {total:g}. Give each scenario one that is not "
            "negative, so that they add up to 1 or to 100.",
        )
    return cells if abs(total - 1) < 1e-9 else cells / total
