"""How often a series of dates comes round."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median

# The range of the median gap in days, and the periods in a year.
FREQUENCIES = {
    "weekly": (5, 8, 52),
    "fortnightly": (13, 16, 26),
    "monthly": (27, 33, 12),
    "quarterly": (87, 95, 4),
    "semiannual": (178, 187, 2),
    "annual": (360, 371, 1),
}
_YEAR = 365.25
_TRADING_DAYS = 235, 263  # the exchanges' holidays leave between so many, and all count as 252
_LONGEST_HOLIDAY = 14  # days; a longer gap is a hole in the data
_FEWEST_DAYS_COUNTED = 120  # in a shorter span one holiday distorts the count, so the weekdays decide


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
    usual = next((periods for low, high, periods in FREQUENCIES.values() if low <= gap <= high), None)
    is_regular = len(gaps) >= 5 and gap / 1.5 <= min(gaps) <= max(gaps) <= 1.5 * gap
    return usual or (float(f"{_YEAR * len(gaps) / sum(gaps):.3g}") if is_regular else None)


def _days_in_a_year(days: Sequence[int]) -> int:
    gaps = [later - earlier for earlier, later in pairwise(days) if later - earlier <= _LONGEST_HOLIDAY]
    if sum(gaps) < _FEWEST_DAYS_COUNTED and (len(gaps) < 12 or median(gaps) == 1):
        counts = Counter(day % 7 for day in days)
        used = {weekday for weekday, count in counts.items() if 2 * count >= max(counts.values())}
        if len(used) == 7 or ({6, 0} <= used and max(gaps, default=1) == 1):
            return 365
        return 313 if len(used) == 6 else 252
    counted = _YEAR * len(gaps) / sum(gaps)
    return (
        252 if _TRADING_DAYS[0] <= counted <= _TRADING_DAYS[1] else 365 if counted > 350 else round(counted)
    )
