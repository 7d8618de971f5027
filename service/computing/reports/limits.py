"""The limits that bind or gave way: in words at the top of a report, and with their prices further down."""

from collections import Counter
from collections.abc import Iterator, Sequence

from api_schemas.answers import BindingConstraint, PortfolioAnswer
from api_schemas.constraints import Constraints
from service.computing.reports import charts
from service.computing.reports.charts import AMOUNT, PERCENT, SLATE, Series, Unit, extremes
from service.computing.reports.parts import Chart, Panel, Table
from service.computing.reports.wording import listed, number

_COUNTS = ("max_holdings", "min_holdings", "max_trades")
_SIDES = {"min": "At its minimum", "max": "At its maximum", "equal": "Fixed"}
_MOST_LINES = 8


def _units(answer: PortfolioAnswer, weights: Unit) -> dict[str, Unit]:
    """For the limits on weights or returns. Any other may be a count, a beta or a duration."""
    fields = Constraints.model_fields.keys() - {"linear", "factors", *_COUNTS}
    sectors = {exposure.constraint for exposure in answer.exposures} - {"factors"}
    return dict.fromkeys(fields | sectors, weights)


def _limit(bound: BindingConstraint, units: dict[str, Unit]) -> str:
    return "each its own" if bound.value is None else units.get(bound.constraint, AMOUNT).write(bound.value)


def _name(bound: BindingConstraint) -> str:
    return f"{bound.constraint}: {bound.label}" if bound.label else bound.constraint


def _is_news(bound: BindingConstraint) -> bool:
    return (bound.constraint, bound.side) != ("budget", "equal") and bound.constraint != "objective.target"


def limit_lines(answer: PortfolioAnswer, unit: Unit = PERCENT) -> list[str]:
    units, rules = _units(answer, unit), dict[tuple[str, str], list[BindingConstraint]]()
    for bound in filter(_is_news, answer.binding):
        rules.setdefault((bound.constraint, bound.side), []).append(bound)
    lines = []
    for (name, side), bounds in rules.items():
        members = [member for bound in bounds for member in ([bound.label] if bound.label else bound.assets)]
        state = "is fixed" if side == "equal" else f"is at its {side}imum"
        if name.startswith(("min_", "max_")):
            state = "is reached"
        if len({bound.value for bound in bounds}) == 1 and bounds[0].value is not None:
            state += f" ({_limit(bounds[0], units)})"
        if name == "long_only":
            lines.append("long_only keeps some assets at zero.")
        elif name == "frozen":
            lines.append(f"frozen keeps {listed(members, 5)} from trading.")
        else:
            lines.append(f"{name} {state} for {listed(members, 5)}." if members else f"{name} {state}.")
    loosened = [
        f"{each.constraint} gave way by {units.get(each.constraint, AMOUNT).write(each.by)}, as relax allows."
        for each in answer.relaxed
    ]
    return loosened + _few(lines, answer.binding)


def limit_lines_of_points(points: Sequence[PortfolioAnswer]) -> list[str]:
    binding = Counter(
        name
        for point in points
        for name in dict.fromkeys(bound.constraint for bound in point.binding if _is_news(bound))
    )
    loosened = Counter(each.constraint for point in points for each in point.relaxed)
    lines = [
        f"{name} {verb} at {count:,} of {len(points):,} points."
        for verb, counts in (("gave way", loosened), ("binds", binding))
        for name, count in counts.most_common()
    ]
    return _few(lines, points[0].binding)


def _few(lines: list[str], binding: Sequence[BindingConstraint]) -> list[str]:
    if not lines:
        return ["None but the budget." if any(bound.constraint == "budget" for bound in binding) else "None."]
    rest = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"And {rest:,} more."] if rest > 1 else lines


def binding_panels(answer: PortfolioAnswer, unit: Unit = PERCENT) -> Iterator[Panel]:
    units = _units(answer, unit)
    rows = [
        [
            _name(bound),
            _SIDES[bound.side],
            "Those not held" if bound.constraint == "long_only" else listed(bound.assets),
            _limit(bound, units),
            "" if bound.shadow_price is None else number(bound.shadow_price),
        ]
        for bound in answer.binding
    ]
    if rows:
        note = "A shadow price is the change in the objective for each unit that the limit is raised."
        headings = ["Constraint", "State", "Assets at the limit", "Limit", "Shadow price"]
        if not any(row[-1] for row in rows):
            note, headings, rows = "", headings[:-1], [row[:-1] for row in rows]
        yield Table("Constraints that bind", note, headings, rows, text_columns=3)
    priced = [bound for bound in answer.binding if bound.constraint != "budget"]
    sizes = {_name(bound): abs(bound.shadow_price or 0) for bound in priced}
    if names := extremes(sizes):
        series = [Series("Size of the shadow price", [sizes[name] for name in names], SLATE)]
        figure = charts.bars(names, series, series[0].name, AMOUNT)
        figure["layout"]["xaxis"]["showticklabels"] = False  # too long for a phone; each bar has its figure
        note = "The longer the bar, the more the objective gains if that limit is eased."
        yield Chart("What the constraints cost", note, figure)
