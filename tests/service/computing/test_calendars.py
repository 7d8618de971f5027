from datetime import datetime, timedelta

import numpy as np
import pytest

from service.computing.calendars import rows_in_a_year

DAYS = np.arange(20_000)  # from a Monday
WEEKDAYS = DAYS[DAYS % 7 < 5]
TRADING_DAYS = WEEKDAYS[(WEEKDAYS % 365 > 8) & (WEEKDAYS % 29 > 0)]  # with a week off, and more holidays


def year_of(days):
    return rows_in_a_year([datetime(2001, 1, 1) + timedelta(days=float(day)) for day in days])


@pytest.mark.parametrize(
    ("days", "usual"),
    [
        (WEEKDAYS, 252),
        (TRADING_DAYS, 252),
        (WEEKDAYS - 1, 252),
        (DAYS, 365),
        (DAYS[::7], 52),
        (WEEKDAYS[::5], 52),
        (DAYS[::14], 26),
        (np.arange("2001-01", "2101-01", dtype="M8[M]").astype("M8[D]").astype(int), 12),
        (WEEKDAYS[::21], 12),
        (DAYS[::91], 4),
    ],
)
def test_the_usual_calendars_keep_their_figures_over_any_span(days, usual):
    for rows in (*range(8, 40), *range(40, 400, 15), 800):
        assert {year_of(days[first : first + rows]) for first in range(5)} == {usual}, rows


@pytest.mark.parametrize(
    ("days", "rows"),
    [
        (DAYS[DAYS % 7 < 6], 313),
        (DAYS[DAYS % 7 < 4], 209),
        (DAYS[np.isin(DAYS % 7, (0, 2, 4))], 157),
        (DAYS[::5], 73),
        (np.floor(DAYS * 15.22), 24),
        (DAYS[::28], 13),
        (DAYS / 6, 6 * 365),
        (np.add.outer(WEEKDAYS, np.arange(9, 16) / 24).ravel(), 7 * 252),
    ],
)
def test_other_calendars_are_counted(days, rows):
    assert [year_of(days[:count]) for count in (100, 700)] == pytest.approx([rows, rows], rel=0.015)


def test_a_hole_in_the_data_is_no_holiday_and_irregular_dates_have_no_figure():
    assert year_of(np.delete(WEEKDAYS[:700], slice(200, 400))) == 252
    assert year_of([0, 10, 55, 120, 200, 215, 400]) is None
