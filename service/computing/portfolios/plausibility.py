"""Values that cannot be prices or returns, and returns that are probably bad prices."""

from typing import NoReturn

import numpy as np

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.portfolios.universe import LARGEST, listed
from service.computing.table import Table
from solvers.arrays import Indices, Mask, Matrix, Vector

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
        if _are_gross_returns(values, lowest):
            refuse(
                ~np.isnan(values),
                ", and every column keeps coming back to 1: these look like gross returns, 1 + r. "
                "Subtract 1 and send them as data.returns.",
            )
        return
    # Cash never loses either, so low values count as prices only if no column at all does.
    least_price = 0.02 if len(lowest) > 1 and (lowest > 0).all() and len(values) >= 20 else 0.2
    for column in (lowest > 0).nonzero()[0]:
        known = values[:, column][~np.isnan(values[:, column])]
        if len(known) > 1 and (lowest[column] > 0.5 or (len(known) > 10 and np.median(known) > least_price)):
            refuse(
                (values > least_price) & (np.arange(len(lowest)) == column),
                ", and it never loses: these look like prices. Send them as data.prices, "
                "or send returns as decimal fractions (0.01 for 1%).",
            )
    if (lowest < -1).any():
        refuse(
            values < -1,
            ", a loss of more than everything. Returns are decimal fractions: "
            "divide percentages by 100, and send null for a missing value.",
        )


def _are_gross_returns(prices: Matrix, lowest: Vector) -> bool:
    """A price's steps are small beside its range. Independent draws' steps have twice their variance."""
    if len(prices) < 30 or not (lowest < 1).all() or not (np.abs(prices.mean(axis=0) - 1) < 0.05).all():
        return False
    return bool((np.diff(prices, axis=0).var(axis=0) > 1.2 * prices.var(axis=0)).mean() > 0.9)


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
