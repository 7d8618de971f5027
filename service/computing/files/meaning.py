"""Prices or returns, and percent or fractions, told from the numbers where nothing says so."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from api_schemas.base import Notice
from service.computing.errors import invalid_data
from service.computing.files.grid import shown
from service.computing.files.values import Values

Array = NDArray[np.float64]
Kind = Literal["prices", "returns"]
Unit = Literal["fraction", "percent"]

_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
# A typical return up to the first size is a fraction: as a percent it would be too calm even for bonds.
# From the second it is a percent: as a fraction it would be wilder than any market.
_TYPICAL_SIZES = {
    "intraday": (0.02, 0.1),
    "daily": (0.05, 0.15),
    "weekly": (0.07, 0.25),
    "monthly": (0.12, 0.35),
    "quarterly": (0.2, 0.6),
    "annual": (0.4, 1.5),
}
_SAYS_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|\bper ?cent\b|\bpct\b|\bprozent\b", re.IGNORECASE)
_SAMPLE_ROWS = 250


def blank_sentinels(values: Values) -> None:
    matrix = values.matrix
    if (matrix <= max(_SENTINELS)).any():
        for sentinel in _SENTINELS:
            if (found := matrix == sentinel).any():
                matrix[found] = np.nan
                values.marks.add(f"{sentinel:g}")


class Profile:
    """How large each asset's numbers are, and how they move, in a sample of its latest rows."""

    def __init__(self, matrix: Array, assets: list[str]) -> None:
        self.assets, rows = [], []
        for name, column in zip(assets, matrix.T, strict=True):
            recent = column[-_SAMPLE_ROWS:]
            if np.isnan(recent).any() or not recent.any():
                recent = column[~np.isnan(column) & (column != 0)][-_SAMPLE_ROWS:]
            recent = np.clip(recent[recent != 0], -1e100, 1e100)
            if len(recent):
                self.assets.append(name)
                rows.append(_describe(recent))
        self.size, self.negative, self.step, self.noise = np.array(rows).reshape(-1, 4).T

    def name(self, among: NDArray[np.bool_]) -> str:
        return shown(self.assets[int(among.argmax())])


def _describe(series: Array) -> tuple[float, float, float, float]:
    """The median size, the share below zero, the median step over the size, and the absence of memory."""
    count = len(series)
    size = np.sort(np.abs(series))[(count - 1) // 2]
    negative = np.count_nonzero(series < 0) / count
    if count < 2:
        return size, negative, 1, 0
    steps = np.diff(np.abs(series))
    # 2 for independent draws, and near 0 for a random walk.
    noise = steps.var() / series.var() if count >= 20 and negative < 0.1 and series.var() > 0 else 0
    return size, negative, np.sort(np.abs(steps))[len(steps) // 2] / max(size, 1e-100), noise


def infer_kind(profile: Profile, example: str) -> Kind:
    size = profile.size
    # No return keeps so large a size so steadily: a minus sign in such a column is a bad price.
    steady = (size >= 5) & (profile.step < 0.15)
    signed = (profile.negative >= 0.1) & ~steady
    level = ~signed & ((profile.step < 0.25) | (size >= 10))
    settle = "Set kind=prices or kind=returns."
    if signed.any():
        if (large := level & (steady | (size > 5 * np.median(size[signed])))).any():
            raise invalid_data(
                "kind",
                f"Column {profile.name(large)} looks like prices, "
                f"but {profile.name(signed)} has negative values "
                f"like returns. Keep one kind in a file. {settle}",
            )
        return "returns"
    if len(size) and ((abs(size - 1) < 0.1) & (profile.noise > 1.2)).all():
        raise invalid_data(
            "kind", f"{example} looks like a gross return, 1 + r. Subtract 1 throughout, or set kind=prices."
        )
    if 2 * level.sum() >= len(size) > 0 and size.max() >= 0.2 and ((size >= 1) | (profile.step < 0.1)).any():
        return "prices"
    if len(size) and size.max() < 0.1 and not level.all():
        return "returns"
    raise invalid_data("kind", f"{example} could be a price or a return. {settle}")


def infer_unit(
    profile: Profile, values: Values, frequency: str | None, example: str, warnings: list[Notice]
) -> Unit:
    if not len(profile.size):
        return "fraction"
    low, high = _TYPICAL_SIZES.get(frequency or "", (0.1, 0.5))
    typical = float(np.median(profile.size))
    block = values.block
    said = any(_SAYS_PERCENT.search(block.grid.lines[row]) for row in block.header)
    beyond_total_loss = values.matrix < -1
    settle = "Set unit=percent or unit=fraction."
    if typical >= high or (typical > low and (said or beyond_total_loss.any())):
        if (calm := (profile.negative >= 0.1) & (profile.size < min(low, typical / 30))).any():
            raise invalid_data(
                "unit",
                f"Column {profile.name(calm)} looks like fractions, but the others like percent. {settle}",
            )
        return "percent"
    if beyond_total_loss.any():
        at = values.quote(*np.argwhere(beyond_total_loss)[0])
        raise invalid_data(
            "unit", f"{at} is a loss of over 100% as a fraction, which the rest look like. {settle}"
        )
    if typical > low or said:
        raise invalid_data("unit", f"{example} could be a return in percent or a fraction. {settle}")
    if (wild := profile.size > max(high, 20 * typical)).any():
        raise invalid_data(
            "unit", f"Column {profile.name(wild)} looks like percent, but the others like fractions. {settle}"
        )
    if typical > 0.6 * low:
        message = (
            f"Returns were read as fractions, so a typical one is {typical:.1%}. If not, set unit=percent."
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return "fraction"


def from_percent(percent: Array) -> Array:
    """1.19 gives the very number that 0.0119 is read as, which division alone can miss by a bit."""
    fraction = percent / 100
    with np.errstate(over="ignore"):
        rounded = fraction.round(14)
    return np.where(abs(rounded - fraction) <= 2 * np.spacing(abs(fraction)), rounded, fraction)
