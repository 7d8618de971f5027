"""Values that cannot be prices or returns, and returns that are probably bad prices."""

from typing import NoReturn

import numpy as np

from api_schemas.base import Notice
from service.errors import invalid_data
from service.portfolios.universe import LARGEST, listed
from service.table import Table
from solvers.arrays import Indices, Mask, Matrix

_EXTREME_GAIN, _EXTREME_LOSS = 3.0, -0.9


def when(table: Table, row: int) -> str:
    return f"on {table.dates[row]}" if table.dates else f"in row {row}"


def first_cell(table: Table, faulty: Mask) -> str:
    row, column = divmod(int(faulty.argmax()), faulty.shape[1])
    return f"The {table.kind[:-1]} of {table.assets[column]} {when(table, row)}"


def require_plausible(table: Table, field: str) -> None:
    """Missing values pass."""
    values = table.values

    def refuse(faulty: Mask, fault: str) -> NoReturn:
        raise invalid_data(field, f"{first_cell(table, faulty)} is {values[faulty][0]:g}{fault}")

    lowest = np.fmin.reduce(values, axis=0)
    if (lowest < -LARGEST).any() or np.fmax.reduce(values, axis=None) > LARGEST:
        refuse(np.abs(values) > LARGEST, ". Correct it, or send null for a missing value.")
    if table.kind == "prices":
        if (lowest < 1 / LARGEST).any():
            faulty = values < 1 / LARGEST
            hint = "These look like returns: send them as data.returns."
            hint = hint if faulty.mean() > 0.2 else "Send null for a missing price."
            refuse(faulty, f", but prices must be positive. {hint}")
        return
    for column in (lowest > 0).nonzero()[0]:
        known = values[:, column][~np.isnan(values[:, column])]
        if len(known) > 1 and np.median(known) > 0.5 and (lowest[column] > 0.5 or len(known) > 10):
            refuse(
                (values > 0.5) & (np.arange(len(lowest)) == column),
                ", and it never loses: these look like prices. Send them as data.prices, "
                "or send returns as decimal fractions (0.01 for 1%).",
            )
    if (lowest < -1).any():
        refuse(
            values < -1,
            ", a loss of more than everything. Returns are decimal fractions: "
            "divide percentages by 100, and send null for a missing value.",
        )


def extreme_returns(table: Table, returns: Matrix, rows: Indices, dropped: Mask) -> list[Notice]:
    """`returns` has the table's columns, and `rows` says where in the table each of its rows ends."""
    extreme = (returns > _EXTREME_GAIN) | (returns < _EXTREME_LOSS)
    if not extreme.any():
        return []
    periods, columns = (extreme & ~dropped).nonzero()
    worst = np.argsort(-np.abs(returns[periods, columns]), kind="stable")[:5]
    moves = [
        f"{table.assets[column]} {returns[period, column]:+,.0%} {when(table, rows[period])}"
        for period, column in zip(periods[worst], columns[worst], strict=True)
    ]
    more = f" and {len(periods) - len(moves):,} more" if len(periods) > len(moves) else ""
    message = f"These returns may come from bad prices, and were used as given: {listed(moves)}{more}."
    return [Notice(code="extreme_returns", message=message)] if moves else []
