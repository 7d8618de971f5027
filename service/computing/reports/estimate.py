"""The report of an estimated covariance and mean."""

import numpy as np

from api_schemas.answers import EstimateAnswer
from api_schemas.shapes import Array
from service.computing.reports import charts
from service.computing.reports.asked import asked_lines
from service.computing.reports.charts import MOST_NAMED, PERCENT, label
from service.computing.reports.parts import Chart, Panel, Report, Table
from service.computing.reports.wording import listed, number, percent

_MOST_CELLS = 150  # along each side of the heat map
_SHADES = [[0, charts.RED], [0.5, "#ffffff"], [1, "#084081"]]


def estimate_report(answer: EstimateAnswer) -> Report:
    names, means = answer.assets, [answer.mean[name] for name in answer.assets]
    volatilities = np.sqrt(np.maximum(np.diag(answer.covariance), 0))
    headline = {
        "Assets": f"{len(names):,}",
        "Periods": f"{answer.periods:,}",
        "Covariance shrinkage": percent(answer.shrinkage),
        "Mean shrinkage": percent(answer.mean_shrinkage),
        "Condition number": number(answer.condition_number) if answer.condition_number else "singular",
    }
    columns = {
        "Asset": names,
        "Mean": [percent(mean) for mean in means],
        "Volatility": [percent(volatility) for volatility in volatilities.tolist()],
    }
    panels: list[Panel] = [
        _correlations(names, answer.covariance, volatilities),
        _scatter(names, np.array(means), volatilities),
        Table.of("Assets", "In input order.", columns),
    ]
    asked = asked_lines("estimate", answer.asked, len(names))
    return Report(
        "Estimate", asked, answer.warnings, "All figures are per period of the data.", headline, panels
    )


def _scatter(names: list[str], means: Array, volatilities: Array) -> Chart:
    # One bad price would otherwise squeeze every other asset into a corner.
    wild = volatilities > 10 * np.quantile(volatilities, 0.9, method="higher")
    wild &= volatilities[~wild].any()
    note = "A dot for each asset. Hover for its name."
    if wild.any():
        note += f" Too volatile to fit in: {listed([names[row] for row in np.flatnonzero(wild)])}."
    dots = charts.dots([names[row] for row in np.flatnonzero(~wild)], volatilities[~wild], means[~wild])
    figure = charts.figure([dots], charts.axis("Volatility", PERCENT), charts.axis("Mean", PERCENT), 520)
    return Chart("Mean against volatility", note, figure)


def _similar_together(correlation: Array) -> list[int]:
    from scipy.cluster import hierarchy  # slow to load, and no other report needs it
    from scipy.spatial.distance import squareform

    if len(correlation) < 3:
        return list(range(len(correlation)))
    distances = np.maximum(1 - squareform(correlation, checks=False), 0)
    return [int(leaf) for leaf in hierarchy.leaves_list(hierarchy.linkage(distances, "average"))]


def _correlations(names: list[str], covariance: Array, volatilities: Array) -> Chart:
    scales = np.where(volatilities > 0, volatilities, 1)
    correlation = covariance / scales / scales[:, None]
    order = _similar_together(correlation)
    size = -(-len(names) // _MOST_CELLS)
    starts = np.arange(0, len(names), size)
    counts = np.diff(starts, append=len(names))
    rows = np.add.reduceat(correlation[order], starts)[:, order]
    cells = np.add.reduceat(rows, starts, axis=1) / np.outer(counts, counts)
    note = "Similar assets are placed together."
    if size > 1:
        note += f" A cell is the average of {size} by {size} neighbours."
    # Categories, so that hovering names both assets. An invisible ending keeps shortened names distinct.
    titles = [
        label(names[order[start]], 28) + (f" +{count - 1}" if count > 1 else "") + f"<b {start}></b>"
        for start, count in zip(starts.tolist(), counts.tolist(), strict=True)
    ]
    heat = {
        "type": "heatmap",
        "x": titles,
        "y": titles,
        "z": charts.points(cells.round(3)),
        "zmid": 0,
        "colorscale": _SHADES,
        "colorbar": {"thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{y}<br>%{x}<br><b>%{z:.2f}</b><extra></extra>",
    }
    side = {"type": "category", "showticklabels": len(names) <= MOST_NAMED + 10, "showgrid": False}
    side |= {"dtick": 1, "ticks": "", "tickfont": {"size": 11 if len(names) <= 30 else 8}}
    return Chart("Correlations", note, charts.figure([heat], side, side | {"autorange": "reversed"}, 520))
