"""The dates of a history: their order, and how many make a year."""

from collections.abc import Sequence
from datetime import UTC, datetime

from service.computing.calendars import rows_in_a_year
from service.computing.errors import invalid_request

_DATES_COUNTED = 800  # the latest, as calendars change
_FIRST_DAY = {4: "-01-01", 7: "-01"}  # of a year, and of a month


def parse_date(text: str, field: str) -> datetime:
    """An ISO date, month, year or timestamp; one without a zone counts as UTC."""
    try:
        moment = datetime.fromisoformat(text if len(text) > 7 else text + _FIRST_DAY.get(len(text), ""))
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise invalid_request(
            field, f"{field} has {text[:40]!r}, which is not an ISO date such as 2024-03-31."
        ) from None


def require_rising(dates: Sequence[str], rows: int) -> None:
    if len(dates) != rows:
        raise invalid_request(
            "data.dates", f"data.dates has {len(dates)} dates, but the data has {rows} rows."
        )
    moments = [parse_date(date, "data.dates") for date in dates]
    for row in range(1, rows):
        if moments[row] == moments[row - 1]:
            raise invalid_request(
                f"data.dates.{row}", f"data.dates has the duplicate date {dates[row]}. Keep one of its rows."
            )
        if moments[row] < moments[row - 1]:
            detail = (
                f"data.dates is not sorted: {dates[row]} follows {dates[row - 1]}. Put the oldest row first."
            )
            raise invalid_request(f"data.dates.{row}", detail)


def periods_per_year(dates: Sequence[str] | None) -> float | None:
    return rows_in_a_year([parse_date(date, "data.dates") for date in (dates or [])[-_DATES_COUNTED:]])
