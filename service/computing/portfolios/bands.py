"""The linear constraints of a request: budget, rows, sectors, factors and floors on the return."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from api_schemas.constraints import ByName, Constraints, Factors, LinearConstraint, Sectors
from api_schemas.shapes import PerAsset
from service.computing.errors import invalid_request, too_large
from service.computing.limits import Limits
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.universe import LARGEST, Universe, require_distinct
from solvers.arrays import Indices, Vector
from solvers.goals import ExpectedReturn
from solvers.layered import Layered
from solvers.problem import Rows

TARGET_ROW = "objective.target"


@dataclass(frozen=True, eq=False)
class Bands:
    """Rows that are blamed and loosened together: `lower <= (matrix @ w - offsets) / unit <= upper`."""

    name: str
    field: str  # of `constraints`
    matrix: Layered
    lower: Vector
    upper: Vector
    offsets: Vector
    unit: float = 1.0
    labels: tuple[str, ...] = ()  # of sectors or factors
    relative: bool = False

    @staticmethod
    def of_row(
        name: str, field: str, row: Vector, lower: float, upper: float, offset: float = 0.0, unit: float = 1.0
    ) -> "Bands":
        return Bands(
            name,
            field,
            Layered.whole(row[None]),
            np.array([lower]),
            np.array([upper]),
            np.array([offset]),
            unit,
        )

    @staticmethod
    def of_return(name: str, reward: ExpectedReturn, lower: float, upper: float, unit: float) -> "Bands":
        return Bands.of_row(name, name, reward.excess, lower, upper, -reward.cash, unit)

    @property
    def has_sides(self) -> bool:
        return self.field in ("linear", "sectors", "factors")

    @cached_property
    def rows(self) -> Rows:
        """In a problem that has no others."""
        return Rows(self.matrix.simplest(), *self.ends)

    @cached_property
    def ends(self) -> tuple[Vector, Vector]:
        lower, upper = self.offsets + self.unit * self.lower, self.offsets + self.unit * self.upper
        if np.maximum(lower, -upper).max(initial=0) > LARGEST:
            raise invalid_request(
                "constraints", f"The limit of {self.name} is larger than {LARGEST:g} in size."
            )
        return lower, upper


def read_bands(constraints: Constraints, outlook: Outlook, limits: Limits) -> list[Bands]:
    size, assets = len(outlook.universe.kept), len(outlook.universe.names)
    if constraints.linear or constraints.sectors:
        most, dense_rows = limits.max_linear_constraints, limits.max_cells // assets
        _require_few(len(constraints.linear), min(most, dense_rows), "linear")
        _require_few(len(constraints.sectors), min(most, dense_rows // 10), "sectors")
        _require_clear_names(constraints)
    bands = []
    if (budget := constraints.budget) is not None:
        bands.append(_budget(size, budget))
    bands += [_linear(row, place, outlook) for place, row in enumerate(constraints.linear)]
    sectors = [_sectors(rule, place, outlook) for place, rule in enumerate(constraints.sectors)]
    _require_few(sum(each.matrix.count for each in sectors), limits.max_linear_constraints, "sectors")
    bands += sectors
    if constraints.factors:
        bands.append(factor_bands(constraints.factors, outlook))
    if (least := constraints.min_return) is not None:
        reward = outlook.expected_return("constraints.min_return")
        bands.append(Bands.of_return("min_return", reward, least, math.inf, outlook.rates.of_return))
    return bands


@lru_cache(maxsize=8)
def _budget(size: int, total: float) -> Bands:
    """Nearly every request, and every window of a backtest, has the same one."""
    band = Bands.of_row("budget", "budget", np.ones(size), total, total)
    for shared in (band.matrix.full, *band.ends):
        shared.setflags(write=False)
    return band


def _require_clear_names(constraints: Constraints) -> None:
    rows = [row.name for row in constraints.linear if row.name]
    sectors = [rule.name for rule in constraints.sectors if rule.name]
    require_distinct(rows, "constraints.linear")
    require_distinct(rows + sectors, "constraints.sectors")
    for field, names in ("linear", rows), ("sectors", sectors):
        for name in set(names) & set(constraints.relax) & set(Constraints.model_fields) - {field}:
            if getattr(constraints, name) not in (None, [], False):
                detail = (
                    f"relax names {name}, which is both a field and an entry of {field}. Rename the entry."
                )
                raise invalid_request(f"constraints.{field}", detail)


def _require_few(count: int, most: int, field: str) -> None:
    if count > most:
        noun = "linear constraints" if field == "linear" else "sectors"
        raise too_large(
            f"constraints.{field}", f"There are {count:,} {noun}; the limit for these assets is {most:,}."
        )


def _linear(row: LinearConstraint, place: int, outlook: Outlook) -> Bands:
    universe, field = outlook.universe, f"constraints.linear.{place}"
    if row.assets is None:
        coefficients = universe.vector(row.coefficients, f"{field}.coefficients", 0.0)
    else:
        require_distinct(row.assets, f"{field}.assets")
        coefficients = np.zeros(len(universe.names))
        coefficients[universe.positions(row.assets, f"{field}.assets")] = 1
        coefficients = coefficients[universe.kept]
    lower, upper = -math.inf if row.min is None else row.min, math.inf if row.max is None else row.max
    offset = float(coefficients @ outlook.benchmark(f"{field}.relative")) if row.relative else 0.0
    return Bands.of_row(row.name or f"linear[{place}]", "linear", coefficients, lower, upper, offset)


def sector_labels(rule: Sectors, field: str, universe: Universe) -> tuple[Universe, Indices]:
    """The sectors in alphabetical order, and each kept asset's position among them, or -1."""
    given = rule.labels
    names = tuple(
        sorted({label for label in (given.values() if isinstance(given, dict) else given) if label})
    )
    if not names or "*" in names:
        raise invalid_request(
            f"{field}.labels", f'{field}.labels must name at least one sector, and none "*".'
        )
    places: dict[str | None, float] = {name: place for place, name in enumerate(names)}
    numbered: PerAsset = (
        {asset: places.get(label, -1) for asset, label in given.items()}
        if isinstance(given, dict)
        else list(map(places.get, given))
    )
    labels = universe.vector(numbered, f"{field}.labels", -1).astype(np.intp)
    return Universe(names, np.arange(len(names)), noun="labels"), labels


def _sectors(rule: Sectors, place: int, outlook: Outlook) -> Bands:
    field = f"constraints.sectors.{place}"
    sectors, labels = sector_labels(rule, field, outlook.universe)
    matrix = Layered.indicating(labels, len(sectors.names))
    return _banded(rule.name or f"sectors[{place}]", field, rule, matrix, sectors, outlook)


def factor_bands(rule: Factors, outlook: Outlook) -> Bands:
    form, names = outlook.factor_model, outlook.factor_names
    if not (form and form.factors):
        raise invalid_request(
            "constraints.factors",
            "constraints.factors needs data.factor_model. With other data, give each exposure as a linear "
            "row.",
        )
    factors = Universe(names, np.arange(len(names)), noun="factors")
    return _banded("factors", "constraints.factors", rule, form.factors.exposures, factors, outlook)


def _banded(
    name: str, field: str, rule: Sectors | Factors, matrix: Layered, rows: Universe, outlook: Outlook
) -> Bands:
    def ends(given: ByName | None, side: str, neutral: float) -> Vector:
        return rows.aligned(given, f"{field}.{side}", neutral)

    offsets = matrix.dot(outlook.benchmark(f"{field}.relative")) if rule.relative else np.zeros(matrix.count)
    lower, upper = ends(rule.min, "min", -math.inf), ends(rule.max, "max", math.inf)
    return Bands(
        name, field.split(".")[1], matrix, lower, upper, offsets, labels=rows.names, relative=rule.relative
    )
