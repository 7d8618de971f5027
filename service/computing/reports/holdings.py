"""The panels that any portfolio has: weights, groups and risk."""

from collections.abc import Iterator

from api_schemas.answers import PortfolioAnswer
from service.computing.reports import charts
from service.computing.reports.charts import (
    BLUE,
    GREY,
    MOST_NAMED,
    PERCENT,
    Series,
    Unit,
    by_size,
    by_value,
    extremes,
)
from service.computing.reports.parts import Chart, Table
from service.computing.reports.wording import counted, decimal, listed, percent

_REMARKS = {"max_weight": "at max", "min_weight": "at min", "min_position": "at min"}


def weight_charts(answer: PortfolioAnswer, noun: str = "Weight", unit: Unit = PERCENT) -> Iterator[Chart]:
    held, shown = by_value(answer.weights), extremes(answer.weights)
    if not held:
        return
    note = f"{len(held):,} of {counted(len(answer.weights), 'asset')} held."
    if _group_numbers(answer):
        note += f" A colour marks a group: assets whose {noun.lower()}s are exactly equal in size."
    if len(held) > MOST_NAMED:
        yield _weights(answer, held, f"{noun}s", f"{note} Hover for names; drag to zoom.", noun, unit)
        share = sum(abs(answer.weights[name]) for name in shown) / answer.metrics.gross_exposure
        note = f"These {len(shown)} make up {percent(share)} of the gross exposure."
        yield _weights(answer, shown, f"Largest {noun.lower()}s", note, noun, unit)
    else:
        yield _weights(answer, held, f"{noun}s", note, noun, unit)


def _group_numbers(answer: PortfolioAnswer) -> dict[str, int]:
    """For the assets that share their weight with another."""
    shared = [group for group in answer.groups if len(group.assets) > 1]
    return {name: position for position, group in enumerate(shared, 1) for name in group.assets}


def _weights(
    answer: PortfolioAnswer, names: list[str], title: str, note: str, noun: str, unit: Unit
) -> Chart:
    group_of = _group_numbers(answer)
    shared = [group for group in answer.groups if len(group.assets) > 1]
    shown = sorted({group_of[name] for name in names if name in group_of})
    legend = {n: f"{len(shared[n - 1].assets):,} at {unit.write(shared[n - 1].weight)}" for n in shown}
    # Beyond the palette, the groups that repeat a colour share a series, and the table tells them apart.
    many = len(shown) > len(charts.PALETTE)
    members: dict[tuple[str, str], list[float | None]] = {}
    for row, name in enumerate(names):
        if group := group_of.get(name):
            key = ("In a group" if many else f"Group {group}: {legend[group]}", charts.colour(group - 1))
        else:
            key = ("In no group", GREY) if group_of else (noun, BLUE)
        members.setdefault(key, [None] * len(names))[row] = answer.weights[name]
    series = [Series(name, values, colour) for (name, colour), values in sorted(members.items())]
    at_limit = _at_limit(answer)
    figure = charts.bars(names, series, noun, unit, [at_limit.get(name, "") for name in names])
    figure["layout"]["showlegend"] = bool(shown) and not many
    return Chart(title, note, figure, wide=len(names) > MOST_NAMED)


def _at_limit(answer: PortfolioAnswer) -> dict[str, str]:
    bounds = [bound for bound in answer.binding if bound.constraint in _REMARKS]
    return {name: _REMARKS[bound.constraint] for bound in bounds for name in bound.assets}


def risk_charts(answer: PortfolioAnswer) -> Iterator[Chart]:
    shares = answer.risk_contributions or {}
    if not (names := by_size(shares)):
        return
    shown = extremes(shares)
    note = "Each holding's share of the portfolio's variance. A negative share lowers it."
    if len(shown) < len(names):
        total = percent(sum(shares[name] for name in shown))
        note = f"The {len(shown)} most extreme of {len(names):,} shares of the variance; together {total}."
    series = [Series("Share of the variance", [shares[name] for name in shown], charts.SLATE)]
    yield Chart("Risk contributions", note, charts.bars(shown, series, "Share of the variance", PERCENT))


def holding_tables(answer: PortfolioAnswer, noun: str = "Weight", unit: Unit = PERCENT) -> Iterator[Table]:
    group_of, shares, held = _group_numbers(answer), answer.risk_contributions, by_size(answer.weights)
    if shared := [group for group in answer.groups if len(group.assets) > 1]:
        columns = {
            "Group": [str(position) for position in range(1, len(shared) + 1)],
            "Members": [listed(group.assets) for group in shared],
            "Count": [f"{len(group.assets):,}" for group in shared],
            "Each": [unit.write(group.weight) for group in shared],
            "Net": [unit.write(sum(answer.weights[name] for name in group.assets)) for group in shared],
        }
        if any(group.partial_correlation is not None for group in shared):
            columns["Partial correlation"] = [decimal(group.partial_correlation) for group in shared]
        yield Table.of("Groups", "", columns, text_columns=2)
    columns = {"Asset": held, noun: [unit.write(answer.weights[name]) for name in held]}
    if group_of:
        columns["Group"] = [str(group_of.get(name, "")) for name in held]
    if shares:
        columns["Share of the variance"] = [percent(shares.get(name)) for name in held]
    yield Table.of("Holdings", "All that are held, largest first." if held else "Nothing is held.", columns)
