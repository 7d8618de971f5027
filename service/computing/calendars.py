"""How often a series of dates comes round."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple


class _Frequency(NamedTuple):
    """Ranges of the median gap, in days. A name is given more readily than a count that annualises."""

    named: tuple[float, float] | None
    counted: tuple[float, float] | None = None
    periods: int | None = None  # in a year


_FREQUENCIES = {
    "intraday": _Frequency((0, 0.8)),
    "daily": _Frequency((0.8, 4)),
    "weekly": _Frequency((5, 9), (5, 8), 52),
    "fortnightly": _Frequency(None, (13, 16), 26),
    "monthly": _Frequency((26, 35), (27, 33), 12),
    "quarterly": _Frequency((85, 96), (87, 95), 4),
    "semiannual": _Frequency(None, (178, 187), 2),
    "annual": _Frequency((355, 375), (360, 371), 1),
}
_YEAR = 365.25
_BY_WEEKDAYS = {5: 252, 6: 313, 7: 365}
_FEWEST_TRADING_DAYS = 230  # no exchange's holidays leave fewer of a year's weekdays
_LONGEST_HOLIDAY = 14  # days; a longer gap is a hole in the data
_FEWEST_GAPS_COUNTED = 12


def frequency_of(dates: Sequence[str]) -> str | None:
    moments = [datetime.fromisoformat(date) for date in dates]
    if len(moments) < 2:
        return None
    gap = median((later - earlier).total_seconds() / 86400 for earlier, later in pairwise(moments))
    return next((name for name, found in _FREQUENCIES.items() if _within(gap, found.named)), "irregular")


def _within(gap: float, bounds: tuple[float, float] | None) -> bool:
    return bounds is not None and bounds[0] <= gap <= bounds[1]


def rows_in_a_year(moments: Sequence[datetime]) -> float | None:
    """None if the spacing is irregular."""
    rows_by_day = Counter(moment.toordinal() for moment in moments)
    days = sorted(rows_by_day)
    if len(days) < 2:
        return None
    if (rows := median(rows_by_day.values())) > 1:
        return rows * _days_in_a_year(days) if len(days) >= 5 else None
    gaps = [later - earlier for earlier, later in pairwise(days)]
    gap = median(gaps)
    if gap <= 3:
        return _days_in_a_year(days)
    usual = next((found.periods for found in _FREQUENCIES.values() if _within(gap, found.counted)), None)
    whole = gaps[1:-1]  # the first and last periods may be parts of one
    if len(whole) < (_FEWEST_GAPS_COUNTED if usual else 3):
        return usual
    if max(whole) > 1.5 * gap or gap > 1.5 * min(whole):
        return usual
    counted = _YEAR / fmean(whole)
    return usual if usual and abs(counted / usual - 1) < 0.05 else float(f"{counted:.3g}")


def _days_in_a_year(days: Sequence[int]) -> int:
    """Under a year, a few holidays distort the count, so the weekdays in use decide if they can."""
    gaps = [later - earlier for earlier, later in pairwise(days) if later - earlier <= _LONGEST_HOLIDAY]
    counts = Counter(day % 7 for day in days)  # Sunday is 0
    used = {weekday for weekday, count in counts.items() if 2 * count >= max(counts.values())}
    if len(gaps) < _FEWEST_GAPS_COUNTED:
        is_unbroken = {6, 0} <= used and max(gaps, default=1) == 1
        return 365 if is_unbroken else _BY_WEEKDAYS.get(len(used), 252)
    counted = _YEAR / fmean(gaps)
    if sum(gaps) < _YEAR and median(gaps) == 1 and (sum(gaps) < 28 or len(counts) >= 5):
        return _BY_WEEKDAYS.get(len(used), 252)
    if counted >= _FEWEST_TRADING_DAYS and (len(used) == 5 or counted <= 263):
        return 252
    return 365 if counted > 350 else round(counted)
