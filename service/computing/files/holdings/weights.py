"""Each position's weight, from the file's own or from the values."""

import re
from typing import Literal

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.grid import listed, shown
from service.computing.files.holdings.columns import Columns
from service.computing.files.holdings.positions import Position
from service.computing.files.holdings.roles import says_percent
from service.computing.files.meaning import Unit

# The sizes of weights add up to little over 1 as fractions, even with leverage, and to tens in percent.
_SURELY_FRACTIONS, _LIKELY_FRACTIONS, _LEAST_PERCENT, _MOST_PERCENT = 5, 10, 20, 1_000
_UNLEVERED = 3  # the gross up to which even a weight above 1 raises no doubt
_WHOLE = 0.02  # how far from 1 the rounded weights of a complete list add up
_NEUTRAL = 0.2  # net over gross value, below which the net is no base for weights


def scale_weights(
    positions: list[Position], columns: Columns, unit: Unit | None, accounts: int, warnings: list[Notice]
) -> Unit | None:
    """Turns the file's weights into fractions, and says how they were written."""
    stated = [position for position in positions if position.weight is not None]
    if not stated:
        return None
    if any(position.has_percent_sign for position in stated):
        bare = [position for position in stated if position.weight and not position.has_percent_sign]
        if bare and unit is None:
            raise invalid_data(
                "unit",
                f"Row {bare[0].row + 1} has a weight with no percent sign, but other rows have one. "
                "Set unit=percent or unit=fraction for those without.",
            )
        unit = unit or "percent"
    if re.search(r"\bbps?\b", columns.heading(columns.of["weight"]).lower()) and unit is None:
        for position in stated:
            position.weight = (position.weight or 0) / 100
        unit = "percent"
    unit = unit or _infer_unit([(p.weight or 0) / accounts for p in stated], columns, warnings)
    for position in stated:
        if position.weight and (unit == "percent" or position.has_percent_sign):
            position.weight = float(f"{position.weight / 100:.15g}")  # 3.04 gives the very number 0.0304
    return unit


def _infer_unit(weights: list[float], columns: Columns, warnings: list[Notice]) -> Unit:
    heading = columns.heading(columns.of["weight"])
    net, gross = sum(weights), sum(map(abs, weights))
    if abs(net - 1) <= _WHOLE and gross < _LEAST_PERCENT:
        return "fraction"  # under a heading with %, too: a spreadsheet keeps 5% as 0.05
    found = f"The numbers in {shown(heading)} add up to {round(net, 12) + 0:,.6g}"
    are_whole = all(weight.is_integer() for weight in weights)
    is_complete, has_shorts = abs(net / 100 - 1) <= 2.5 * _WHOLE, gross > abs(net)
    if says_percent(heading) and gross > _UNLEVERED:
        return "percent"
    unit: Unit | None = None
    if says_percent(heading):  # too small for a whole in percent; a workbook's cell hides its percent sign
        unit = "fraction" if columns.in_workbook else "percent"
    elif gross <= _LIKELY_FRACTIONS:
        unit = "fraction"
    elif _LEAST_PERCENT <= gross <= _MOST_PERCENT and (is_complete or net < 100):
        unit = "percent"
    if columns.weights_assumed and not is_complete and (are_whole or not (has_shorts or unit == "fraction")):
        unit = None
    if unit is None:
        raise invalid_data(
            "unit",
            f"{found}, so they may be weights, shares or money. Set unit=percent or unit=fraction for "
            "weights, or else set shares_column or value_column.",
        )
    is_modest = gross <= (_SURELY_FRACTIONS if max(map(abs, weights)) <= 1 else _UNLEVERED)
    is_sure = (is_modest and not says_percent(heading)) or (
        is_complete and not (columns.weights_assumed and are_whole)
    )
    if not is_sure:
        other = "fraction" if unit == "percent" else "percent"
        message = (
            f"{found}, and their sizes to {gross:,.6g}. They were read as weights in "
            f"{'percent' if unit == 'percent' else 'fractions'}; if not, set unit={other} or shares_column."
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return unit


def settle_weights(
    positions: list[Position], accounts: int, warnings: list[Notice]
) -> Literal["weights", "values"] | None:
    """The file's weights stand, unless they are of several accounts or leave out something of value."""
    stated = [position for position in positions if position.weight is not None]
    valued = [position for position in positions if position.value is not None]
    lacking = [position for position in valued if position.value and not position.weight]
    are_all_valued = not any(p.weight for p in stated if p.value is None)
    total = sum(position.weight or 0 for position in stated)
    if stated and accounts > 1 and not (valued and are_all_valued):
        raise invalid_data(
            "file",
            f"The file has weights within {accounts} accounts, and no values to add up. Send one account.",
        )
    is_outside = any(position.weight is None for position in lacking)  # as a pending trade is
    is_whole = accounts > 1 or not stated or (is_outside and abs(total - 1) <= 2.5 * _WHOLE)
    if valued and are_all_valued and is_whole:
        base = _base(valued, warnings)
        for position in positions:
            position.weight = None if position.value is None else position.value / base
        source: Literal["weights", "values"] = "values"
    elif stated:
        both = [position for position in valued if position.weight]
        if size := sum(abs(position.value or 0) for position in both):
            weight_of_one = sum(abs(position.weight or 0) for position in both) / size
            for position in lacking:
                position.weight = (position.value or 0) * weight_of_one
        source = "weights"
    else:
        return None
    if unweighted := [p.label for p in positions if p.weight is None and p.shares and p.sort == "asset"]:
        message = f"There is no weight or value for {listed(unweighted)}, so the weights leave them out."
        warnings.append(Notice(code="weights_incomplete", message=message))
    return source


def _base(valued: list[Position], warnings: list[Notice]) -> float:
    net, gross = sum(p.value or 0 for p in valued), sum(abs(p.value or 0) for p in valued)
    if gross < 1e-30:
        raise invalid_data("file", "Every position has a value of 0, so there are no weights.")
    if net > _NEUTRAL * gross or (net > 1e-3 * gross and any(p.sort == "cash" for p in valued)):
        return net
    message = (
        f"The positions net to {net:,.2f} of {gross:,.2f} gross, so the weights are shares of the gross. "
        "For shares of the account's value, add a row of cash."
    )
    warnings.append(Notice(code="weights_of_gross", message=message))
    return gross
