"""One cell as a date."""

import calendar
import re
from datetime import UTC, date, datetime, timedelta, timezone

from service.computing.files.month_names import month_named, unaccented

_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?"
    r"(?:([-+])(\d\d):?(\d\d)?|(z|utc|gmt)|[a-z]{3,4})?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_MONTH = re.compile(r"(?P<year>\d{4})(?:[-/]|m|-m)(?P<month>\d\d?)|(?P<month2>\d\d?)[-/](?P<year2>\d{4})")
_QUARTER = re.compile(r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])|q(?P<quarter2>[1-4])[-/ ]?(?P<year2>\d{4})")
_EAST_ASIAN = str.maketrans("年月년월", "----", "日일")


class NotADate(ValueError):
    pass


def is_spelled_date(cell: str) -> bool:
    """Whether it has the shape of a date, even of an impossible one. A bare number has not."""
    if not 5 <= len(cell) <= 60 or cell.lstrip("-").replace(".", "", 1).isdecimal():
        return False
    try:
        parse_spelled(cell, "ymd")
    except NotADate:
        return False
    except ValueError:
        pass
    return True


def is_time_of_day(cell: str) -> bool:
    return _CLOCK.fullmatch(f" {cell.lower()}") is not None


def open_orders(cell: str) -> tuple[str, ...]:
    """The orders that the cell's shape leaves open; none if it has only one reading."""
    match = _THREE_NUMBERS.match(_WEEKDAY.sub("", _folded(cell)))
    if not match or len(match[1]) == 4:
        return ()
    return ("dmy", "mdy") if len(match[4]) == 4 else ("dmy", "mdy", "ymd")


def parse_spelled(cell: str, order: str) -> datetime:
    """A month or a quarter is dated by its last day. Raises ValueError."""
    text = _WEEKDAY.sub("", _folded(cell))
    clock = _CLOCK.search(text)
    day = _day(text[: clock.start()] if clock else text, order)
    if not 1600 <= day.year <= 2400:
        raise ValueError(cell)
    if not clock:
        return datetime(day.year, day.month, day.day)
    hour, minute, second, fraction, half, sign, zone_hours, zone_minutes, utc = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    zone = UTC if utc else None
    if sign:
        zone = timezone(int(sign + "1") * timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0)))
    micro = int((fraction or "")[:6].ljust(6, "0"))
    return datetime(day.year, day.month, day.day, hours, int(minute), int(second or 0), micro, zone)


def month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])


def _folded(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub(r"- ", "-", unaccented(cell.translate(_EAST_ASIAN))).rstrip("-")
    return cell.lower()


def _year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    # A history lies in the past, so two digits mean the latest such year up to the next.
    latest = date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _day(text: str, order: str) -> date:
    if match := _THREE_NUMBERS.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if match := _COMPACT.fullmatch(text):
        return date(*map(int, match.groups()))
    if match := _MONTH.fullmatch(text):
        return month_end(int(match["year"] or match["year2"]), int(match["month"] or match["month2"]))
    if match := _QUARTER.fullmatch(text):
        return month_end(int(match["year"] or match["year2"]), 3 * int(match["quarter"] or match["quarter2"]))
    if re.fullmatch(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d", text):  # a week, as pandas writes periods
        return date.fromisoformat(text[11:])
    return _day_with_month_name(text)


def _day_with_month_name(text: str) -> date:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b| de\b|(?<=\d{4}) ?[\u0433r]\.?$", "", text)
    tokens = re.findall(r"[0-9]+|[^-0-9/.,' ]+", text)
    words = [token for token in tokens if not "0" <= token[0] <= "9"]
    numbers = [token for token in tokens if token not in words]
    fits = len(words) == 1 and len(numbers) in (1, 2) and all(len(n) in (1, 2, 4) for n in numbers)
    if not fits or len(numbers[-1]) == 1 == len(numbers) or (month := month_named(words[0])) is None:
        raise NotADate(text)
    if len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return date(_year(year), month, int(day))
    if len(numbers) == 1 and (len(numbers[0]) == 4 or (len(numbers[0]) == 2 and tokens[0] == words[0])):
        return month_end(_year(numbers[0]), month)
    raise NotADate(text)


def numeric_style(cell: str) -> str | None:
    """The kind of date that a bare number can be."""
    if re.fullmatch(r"(?:1[6-9]|2[01])\d\d(?:\d\d|\d{4}|\d{10})?(?:\.0)?", cell):
        return "ymd"
    if re.fullmatch(r"[1-7]\d{4}(?:[.,]\d+)?", cell):
        return "excel_serial"
    return "unix_time" if re.fullmatch(r"-?\d{9,19}(?:\.0)?", cell) else None


def parse_numeric(cell: str, style: str, ticks_per_second: int) -> datetime:
    """Raises ValueError or OverflowError."""
    digits = cell.removesuffix(".0")
    if style == "unix_time":
        moment = datetime(1970, 1, 1) + timedelta(microseconds=int(digits) * 10**6 // ticks_per_second)
    elif style == "excel_serial":
        moment = datetime(1899, 12, 30) + timedelta(seconds=round(float(cell.replace(",", ".")) * 86400))
    elif len(digits) in (4, 6):
        moment = datetime.combine(month_end(int(digits[:4]), int(digits[4:] or 12)), datetime.min.time())
    elif len(digits) in (8, 14):
        moment = datetime(int(digits[:4]), *(int(digits[i : i + 2]) for i in range(4, len(digits), 2)))  # type: ignore[arg-type]
    else:
        raise ValueError(cell)
    if not 1600 <= moment.year <= 2400:
        raise ValueError(cell)
    return moment
