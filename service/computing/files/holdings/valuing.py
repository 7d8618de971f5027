"""Values and prices in one currency, so that shares times price is what a position is worth."""

import math
import re

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.grid import listed
from service.computing.files.holdings.columns import Columns
from service.computing.files.holdings.positions import Position
from service.computing.files.holdings.roles import CURRENCIES, names_currency

_AGREEMENT = 0.01  # between a value and shares times price, beyond their rounding
_QUOTED_OTHERWISE = re.compile(r"(?i)\b(?:bonds?|options?|opt|futures?|fut)\b(?! ?(?:fund|etf))")
_LONGEST_TICKER = 5  # a fund of bonds has one, and is quoted by the share


def value_positions(positions: list[Position], columns: Columns, warnings: list[Notice]) -> None:
    has_weights = any(position.weight is not None for position in positions)
    held = [position for position in positions if position.sort == "asset"]
    if "value" not in columns.of:
        _price_by_the_unit(held, warnings)
    found = sorted({p.texts["currency"] for p in held if "currency" in p.texts and not p.to_base})
    signs = sorted({p.currency_sign for p in positions if p.currency_sign and not p.to_base})
    if len(signs) > 1:
        _forget_local_amounts(positions, signs, has_weights, warnings)
    elif len(found) > 1 and _are_in_local_currencies(held, columns):
        _forget_local_amounts(positions, found, has_weights, warnings)
    elif not has_weights:
        _note_currencies(positions, held, columns, warnings)
    balances = {p.asset for p in positions if p.sort == "cash" and p.value is None} & CURRENCIES
    if len(balances) > 1 and not has_weights:
        raise invalid_data(
            "file",
            f"The cash is in {listed(sorted(balances))}, with no common value. Add it up in one row.",
        )
    restated = []
    for position in positions:
        shares, rate = position.shares, position.to_base or 1.0
        if position.value is None and shares is not None:
            if position.price is not None:
                position.value = shares * position.price
            elif position.sort == "cash" and not has_weights:
                position.value = shares
        elif position.value and shares and abs(shares) > 1e-30:
            if position.value > 0 > shares:  # a short whose value is written without its sign
                position.value, position.weight = -position.value, position.weight and -abs(position.weight)
            elif position.value < 0 < shares:
                shares = position.shares = -shares
            if position.price and position.sort == "asset" and not _agree(position):
                restated.append(position.asset)
            if not position.price or not _agree(position):
                position.price = position.value / shares
        position.value = position.value and position.value * rate
        position.price = position.price * rate if position.price and position.price > 0 else None
    if restated:
        message = (
            f"For {listed(restated)}, shares times price is not the value, as with another currency, "
            "a bond or a contract. Their prices were taken as the value over the shares."
        )
        warnings.append(Notice(code="prices_from_values", message=message))


def _price_by_the_unit(held: list[Position], warnings: list[Notice]) -> None:
    """No value shows what a unit is worth, where the quote is in pence, in percent or for a contract."""
    doubtful = []
    for position in (position for position in held if position.price and position.shares):
        if position.texts.get("currency") in ("GBX", "GBp"):
            position.price, position.texts["currency"] = (position.price or 0) / 100, "GBP"
        is_other = _QUOTED_OTHERWISE.search(position.texts.get("asset_class", "")) is not None
        if position.multiplier:
            position.price = (position.price or 0) * position.multiplier
        elif position.asset.endswith(("(PUT)", "(CALL)")) or (
            is_other and len(position.asset) > _LONGEST_TICKER
        ):
            doubtful.append(position.asset)
    if doubtful:
        message = (
            f"{listed(doubtful)} were valued at quantity times price, but a bond is quoted in percent and a "
            "contract is for many units. Add a column of values, or one headed Multiplier."
        )
        warnings.append(Notice(code="unit_assumed", message=message))


def _agree(position: Position) -> bool:
    shares, price, value = (abs(x or 0) for x in (position.shares, position.price, position.value))
    return math.isclose(shares * price, value, rel_tol=_AGREEMENT, abs_tol=0.005 * shares + 0.01)


def _are_in_local_currencies(held: list[Position], columns: Columns) -> bool:
    """Values in one currency are in proportion to the weights, and differ from shares times local prices."""
    if sized := [(p.weight, p.value) for p in held if p.weight and p.value]:
        scale = sum(abs(weight) for weight, _ in sized) / sum(abs(value) for _, value in sized)
        return not all(math.isclose(w, v * scale, rel_tol=_AGREEMENT, abs_tol=1e-4) for w, v in sized)
    priced = [position for position in held if position.value and position.shares and position.price]
    return "price" in columns.of and all(map(_agree, priced))


def _note_currencies(
    positions: list[Position], held: list[Position], columns: Columns, warnings: list[Notice]
) -> None:
    """With no weights, and no prices that differ from them, nothing shows that the values were converted."""
    found = sorted({p.texts["currency"] for p in positions if "currency" in p.texts and not p.to_base})
    if len(found) < 2 or "value" not in columns.of or names_currency(columns.heading(columns.of["value"])):
        return
    if all(_agree(p) for p in held if p.value and p.shares and p.price):
        message = (
            f"The rows are in several currencies ({listed(found)}), and their values were added up as they "
            "stand. If they are not all in one, convert them, or set value_column."
        )
        warnings.append(Notice(code="currency_assumed", message=message))


def _forget_local_amounts(
    positions: list[Position], currencies: list[str], has_weights: bool, warnings: list[Notice]
) -> None:
    cause = f"The prices and values are in several currencies ({listed(currencies)})"
    if not has_weights:
        raise invalid_data(
            "value_column",
            f"{cause}, and cannot be added up. Export the values in one currency, or set value_column.",
        )
    for position in positions:
        position.price = position.value = None
    warnings.append(Notice(code="columns_ignored", message=f"{cause}, and were left out."))


def check_total(rows: list[Position], warnings: list[Notice]) -> None:
    """The file's own totals show whether a row was lost or counted twice."""
    rows = [position for position in rows if not position.is_figure]
    stated = [p.value for p in rows if p.sort == "total" and p.value and p.label and p.shares is None]
    wholes = [
        sum(p.value or 0 for p in rows if p.sort in sorts)
        for sorts in (("asset", "unnamed", "cash"), ("asset", "unnamed"), ("cash",))
    ]
    if len(stated) != 1 or rows[-1].value != stated[0] or not wholes[0]:
        return
    if not any(math.isclose(stated[0], whole, rel_tol=0.005) for whole in wholes):
        message = f"The rows add up to {wholes[0]:,.2f}, but the file's total is {stated[0]:,.2f}."
        warnings.append(Notice(code="total_differs", message=message))
