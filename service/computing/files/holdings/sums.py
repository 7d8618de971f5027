"""Finds the rows that only add up others."""

import math
from collections.abc import Collection
from functools import partial
from itertools import accumulate, pairwise, takewhile

from api_schemas.base import Notice
from service.computing.files.grid import shown
from service.computing.files.headings import names_total
from service.computing.files.holdings.positions import Position
from service.computing.files.holdings.roles import CASH_NAME
from service.computing.files.vocabulary import ranks, spaced

_CASH_ENDINGS = ranks("cash", "endings")


def _sizes(positions: list[Position]) -> tuple[str, list[float]]:
    """The best of the amounts that the file has, and each row's."""
    for role in ("value", "weight", "shares"):
        if any(getattr(position, role) is not None for position in positions):
            break
    return role, [getattr(position, role) or 0.0 for position in positions]


def _adds_up(size: float, total: float, role: str) -> bool:
    return size != 0 and math.isclose(size, total, rel_tol=1e-4 if role == "value" else 5e-3)


def mark_sums(positions: list[Position], known: Collection[str]) -> None:
    """Subtotals that do not say so, and the lots under a position: they have no ticker, and add up."""
    role, sizes = _sizes(positions)
    adds_up = partial(_adds_up, role=role)
    _mark_cash_sums(positions, sizes, role)
    _mark_groups(positions, sizes, role, known)
    suspects = [i for i, position in enumerate(positions) if _may_be_a_sum(position, known)]
    stated = sum(size for size, position in zip(sizes, positions, strict=True) if position.sort != "total")
    if role == "weight" and (adds_up(stated, 1) or adds_up(stated, 100)):  # as with a fund named Total Market
        suspects = [i for i in suspects if positions[i].sort != "asset"]
    fences = {*suspects, *(i for i, position in enumerate(positions) if position.sort == "total")}
    whole = sum(size for i, size in enumerate(sizes) if i not in fences)
    securities = sum(size for i, size in enumerate(sizes) if i not in fences and positions[i].sort == "asset")

    def run(start: int, step: int, inside: bool) -> list[int]:
        found = []
        while 0 <= (start := start + step) < len(positions) and (start in fences) == inside:
            found.append(start)
        return found

    for i in suspects:
        if i - 1 not in fences and i > 0 and positions[i].shares is not None:
            lots = [j for j in run(i - 1, 1, inside=True) if positions[j].sort == "unnamed"]
            if adds_up(positions[i - 1].shares or 0, sum(positions[j].shares or 0 for j in lots)):
                for j in lots:
                    positions[j].sort = "total"
        runs = [run(i, step, inside=False) for step in (-1, 1)]
        runs += [[j for j in found if positions[j].sort != "cash"] for found in runs]
        # One neighbour of the same size proves nothing in a book of equal weights.
        least = 1 if positions[i].shares is None and (role == "value" or _has_total(positions[i])) else 2
        sums = [sum(sizes[j] for j in found) for found in runs if len(found) >= least]
        if len(positions) > len(fences) + 1:
            sums += [whole, securities]
        is_unpriced = positions[i].price is None or positions[i].says_total  # some sum the prices too
        if is_unpriced and any(adds_up(sizes[i], total) for total in sums):
            positions[i].sort = "total"
        elif positions[i].says_total and not sizes[i]:  # a total of the quantities alone
            counts = (other.shares or 0 for j, other in enumerate(positions) if j not in fences)
            if adds_up(positions[i].shares or 0, sum(counts)):
                positions[i].sort = "total"


def _has_total(position: Position) -> bool:
    return any(map(names_total, spaced(position.label).split()))


def _mark_groups(positions: list[Position], sizes: list[float], role: str, known: Collection[str]) -> None:
    """Names among the tickers are those of groups, if each adds up the rows below it."""
    heads = [
        i for i, p in enumerate(positions) if p.sort != "asset" or (p.asset not in known and _is_name(p))
    ]
    groups = [(i, end) for i, end in pairwise([*heads, len(positions)]) if positions[i].sort == "asset"]
    if (
        len(groups) > 1
        and any(end > i + 2 for i, end in groups)
        and all(_adds_up(sizes[i], sum(sizes[i + 1 : end]), role) for i, end in groups)
    ):
        for i, _ in groups:
            positions[i].sort = "total"


def _mark_cash_sums(positions: list[Position], sizes: list[float], role: str) -> None:
    """`Total cash` under the rows of cash, or `Cash` over them where each group begins with its sum."""
    has_groups = any(position.sort == "unnamed" and position.shares is None for position in positions)
    for i, position in enumerate(positions):
        if position.sort != "cash" or position.shares is not None:
            continue
        if _has_total(position):
            parts = takewhile(lambda j: positions[j].sort == "cash", range(i - 1, -1, -1))
        elif has_groups and not position.asset:
            parts = takewhile(lambda j: positions[j].asset, range(i + 1, len(positions)))
        else:
            continue
        if _adds_up(sizes[i], sum(sizes[j] for j in parts), role):
            position.sort = "total"


def recover_cash(positions: list[Position], warnings: list[Notice]) -> None:
    """`Total cash` is the cash itself, where no rows make it up."""
    if any(position.sort == "cash" for position in positions):
        return
    for i, position in enumerate(positions):
        label = spaced(position.label)
        if position.sort != "total" or not position.value or not CASH_NAME.search(label):
            continue
        rest = [word for word in CASH_NAME.sub("", label).split() if not names_total(word)]
        above = takewhile(lambda other: other.sort != "total", reversed(positions[:i]))
        sums = accumulate(other.value or 0 for other in above)
        if position.is_figure:
            message = f"{shown(position.label)} was not counted. If it is the account's cash, name it Cash."
            warnings.append(Notice(code="rows_ignored", message=message))
            return
        if set(rest) <= _CASH_ENDINGS.keys() and not any(math.isclose(s, position.value) for s in sums):
            position.sort = "cash"
            return


def _may_be_a_sum(position: Position, known: Collection[str]) -> bool:
    if position.sort != "asset" or position.asset in known:
        return position.sort == "unnamed"
    if position.says_total:
        return True
    return _is_name(position) and (position.value is not None or _has_total(position))


def _is_name(position: Position) -> bool:
    """A group's name stands where the tickers do, and has no quantity."""
    return position.shares is None and any(c.islower() for c in position.asset)


def note_small_total(positions: list[Position], warnings: list[Notice]) -> None:
    """A company may be named Total. A total of values that ends the table is checked with the values."""
    role, sizes = _sizes(positions)
    totals = [i for i, position in enumerate(positions) if position.sort == "total"]
    if len(totals) != 1 or (role == "value" and totals[0] == len(positions) - 1):
        return
    i = totals[0]
    sums = [*accumulate(reversed(sizes[:i])), *accumulate(sizes[i + 1 :])]
    is_small = 0 < sizes[i] < (sum(sizes) - sizes[i]) / 2
    if is_small and names_total(positions[i].asset) and not any(_adds_up(sizes[i], s, role) for s in sums):
        message = (
            f"Row {positions[i].row + 1} ({shown(positions[i].label)}) was left out as a total, but no rows "
            "add up to it. If it is an asset, name it by its ticker."
        )
        warnings.append(Notice(code="total_differs", message=message))
