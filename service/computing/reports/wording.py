"""Numbers and lists as people read them."""

from collections.abc import Sequence

UNKNOWN = "n/a"
_ACRONYMS = ("lasso", "scad", "slope")


def percent(fraction: float | None) -> str:
    """Two decimals, or three digits below one percent, where the weights of a large portfolio lie."""
    if fraction is None:
        return UNKNOWN
    if fraction == 0:
        return "0%"
    return f"{fraction:,.2%}" if 0.01 <= abs(fraction) < 1e7 else f"{100 * fraction:#.3g}%"


def number(value: float | None) -> str:
    """Four digits, or all that stand before the point."""
    if value is None:
        return UNKNOWN
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def decimal(value: float | None) -> str:
    """For ratios and money."""
    return f"{value:z,.2f}" if value is not None and abs(value) < 1e15 else number(value)


def exact(value: float) -> str:
    """For shares and prices, which someone may copy into an order."""
    return f"{value:,.15g}"


def penalty_name(name: str) -> str:
    return name.upper() if name in _ACRONYMS else name.replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
