"""A request's constraints and costs as a goalless `Problem`, whose members have the request's names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.constraints import Constraints
from api_schemas.errors import Conflict
from api_schemas.requests import PortfolioRequest
from service.computing.errors import Refusal, invalid_request
from service.computing.limits import Limits
from service.computing.portfolios.bands import Bands, read_bands
from service.computing.portfolios.books import Book
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.universe import Universe, listed
from solvers.arrays import Mask, Vector
from solvers.goals import goalless
from solvers.kinks import Hinge, PerWeight, SumLimit
from solvers.layered import Layered
from solvers.members import OUTWARDS, tightest
from solvers.problem import SIDES, Member, Problem, Rows, Side, Trading
from solvers.risks import Cap, Deviation, Tail

_OF_A_REBALANCE = ("max_turnover", "max_buy", "max_sell", "frozen", "max_trades", "min_trade")
_SUMS = {"long": Hinge(0.0, 0.0, 1.0), "short": Hinge(0.0, 1.0, 0.0)}


@dataclass(frozen=True, eq=False)
class Term:
    """How the request states a limit or a set of bounds: the problem has `offset + unit * given`."""

    name: str
    offset: PerWeight = 0.0
    unit: float = 1.0
    label: str | None = None  # the sector or factor
    has_sides: bool = False  # its fields are min and max

    def given(self, ends: PerWeight) -> Vector:
        return np.atleast_1d((ends - self.offset) / self.unit)


def one_number(given: Vector, term: Term) -> float | None:
    """The value that all have, if they have one, without the rounding that the term's conversion left."""
    if term.unit == 1 and not np.count_nonzero(term.offset):
        return None if np.count_nonzero(given != given[0]) else float(given[0])
    rounding = 1e-15 * (float(np.abs(term.offset).max()) / abs(term.unit) + abs(given[0]))
    if np.ptp(given) > rounding:
        return None
    return float(f"{given[0]:.12g}") if abs(given[0]) > rounding else 0.0


@dataclass(frozen=True, eq=False)
class Terms:
    bands: Sequence[Bands]  # the rows, in order
    others: Sequence[Term]  # the limits after the rows
    bounds: dict[str, Term]

    def of_limit(self, limit: int) -> Term:
        for each in self.bands:
            if limit < each.matrix.count:
                label = each.labels[limit] if each.labels else None
                return Term(each.name, float(each.offsets[limit]), each.unit, label, each.has_sides)
            limit -= each.matrix.count
        return self.others[limit]


def is_plain(constraints: Constraints) -> bool:
    """Whether it has at most a budget and `long_only`, so that no other limit needs reading."""
    return constraints.model_fields_set <= {"budget", "long_only"}


def constrained(
    request: PortfolioRequest, outlook: Outlook, book: Book | None, extra: Sequence[Bands], limits: Limits
) -> tuple[Problem, Terms]:
    """`extra` are the goal's own rows."""
    constraints, universe, size = request.constraints, outlook.universe, len(outlook.universe.kept)
    for name in () if book else _OF_A_REBALANCE:
        if getattr(constraints, name) not in (None, []):
            raise invalid_request(f"constraints.{name}", f"{name} needs current holdings: use /v1/rebalance.")
    bands = [*read_bands(constraints, outlook, limits), *extra]
    members, bounds = _bounds(constraints, outlook, book)
    lower, upper = (tightest(members, side, size) for side in SIDES)
    problem = goalless(
        _rows(bands, size),
        lower,
        upper,
        max_gross=math.inf if constraints.max_gross is None else constraints.max_gross,
        sums=tuple(
            SumLimit(name, hinge, most)
            for name, hinge in _SUMS.items()
            if (most := getattr(constraints, f"max_{name}")) is not None
        ),
        caps=_caps(constraints, outlook),
    )
    if request.borrow_cost is not None:
        rates = (
            universe.vector(request.borrow_cost, "borrow_cost", 0.0, signed=False) * outlook.rates.of_return
        )
        problem = replace(problem, hinges=(Hinge(0.0, rates, 0.0),))
    forced = float(np.abs(book.forced_sales(universe)).sum()) if book else 0.0
    if book:
        most = math.inf if constraints.max_turnover is None else constraints.max_turnover
        problem = replace(_with_costs(problem, book, universe), max_turnover=most - forced)
    others = [Term(f"max_{each.name}", -forced * (each.name == "turnover")) for each in problem.all_sums]
    others += [Term(f"max_{cap.name}", unit=_unit_of(cap.name, outlook)) for cap in problem.caps]
    members = [*_members_of_limits(problem, bands, others, constraints.relax), *members]
    return problem.named(members), Terms(bands, others, bounds)


def _rows(bands: Sequence[Bands], size: int) -> Rows:
    if not bands:
        return Rows.budget(size, None)
    if len(bands) == 1:
        return bands[0].rows
    lower, upper = np.concatenate([each.ends for each in bands], axis=1)
    return Rows(Layered.stacked([each.matrix for each in bands]).simplest(), lower, upper)


def _members_of_limits(
    problem: Problem, bands: Sequence[Bands], others: list[Term], relax: list[str]
) -> list[Member]:
    """`relax` may name a whole field, such as `sectors`, whose entries then give way as one."""
    names = [each.field if each.field in relax and each.name not in relax else each.name for each in bands]
    counts = [each.matrix.count for each in bands] + [1] * len(others)
    members, first, finite = [], 0, [np.isfinite(ends).tolist() for ends in problem.limit_ends]
    for name, count in zip(names + [term.name for term in others], counts, strict=True):
        for side, is_finite in zip(SIDES, finite, strict=True):
            if limits := tuple(filter(is_finite.__getitem__, range(first, first + count))):
                members.append(Member(name, side, limits))
        first += count
    return members


def _unit_of(cap: str, outlook: Outlook) -> float:
    return 1.0 if cap == "cvar" else outlook.rates.of_volatility


def _caps(constraints: Constraints, outlook: Outlook) -> tuple[Cap, ...]:
    measures: dict[str, tuple[Callable[[str, bool], Deviation | Tail], bool]] = {
        "volatility": (outlook.deviation, False),
        "tracking_error": (outlook.deviation, True),
        "cvar": (outlook.tail, False),
    }
    return tuple(
        Cap(name, measure(f"constraints.max_{name}", relative), most * _unit_of(name, outlook))
        for name, (measure, relative) in measures.items()
        if (most := getattr(constraints, f"max_{name}")) is not None
    )


def _bounds(
    constraints: Constraints, outlook: Outlook, book: Book | None
) -> tuple[list[Member], dict[str, Term]]:
    universe, members, terms = outlook.universe, [], {}
    zero = np.zeros(len(universe.names))
    current = book.current if book else zero

    def add(name: str, side: Side, given: Vector, centre: Vector, unit: float = 1.0) -> None:
        """`given` and `centre` have every asset."""
        bounds = centre + unit * given
        if len(universe.kept) < len(universe.names):
            _refuse_bounds_on_dropped(constraints, name, OUTWARDS[side] * bounds < 0, universe)
        members.append(Member(name, side, bounds=bounds[universe.kept]))
        terms[name] = Term(name, centre[universe.kept], unit)

    def read(name: str, neutral: float, signed: bool = True) -> Vector:
        return universe.aligned(getattr(constraints, name), f"constraints.{name}", neutral, signed)

    if universe.idle and "frozen" in constraints.relax:
        raise invalid_request(
            "constraints.relax",
            f"frozen cannot give way, as {listed(universe.idle)} has no usable data to trade on. Take frozen "
            "out of relax; for holdings that may trade if they must, use max_buy and max_sell of 0.",
        )
    if constraints.long_only:
        add("long_only", "min", zero, zero)
    for side in SIDES:
        if getattr(constraints, name := f"{side}_weight") is not None:
            add(name, side, read(name, OUTWARDS[side] * math.inf), zero)
        if getattr(constraints, name := f"{side}_active_weight") is not None:
            benchmark = universe.spread(outlook.benchmark(f"constraints.{name}"))
            add(name, side, read(name, OUTWARDS[side] * math.inf), benchmark)
        if getattr(constraints, name := "max_sell" if side == "min" else "max_buy") is not None:
            add(name, side, read(name, math.inf, signed=False), current, OUTWARDS[side])
        if constraints.frozen:
            room = np.full(len(current), math.inf)
            room[universe.positions(constraints.frozen, "constraints.frozen")] = 0
            add("frozen", side, room, current, OUTWARDS[side])
    return members, terms


def _refuse_bounds_on_dropped(
    constraints: Constraints, name: str, excludes_zero: Mask, universe: Universe
) -> None:
    """One bound for all weights is taken to mean the assets that remain; any other is binding."""
    excludes_zero[universe.kept] = False
    given, is_on_trades = getattr(constraints, name), not name.endswith("_weight")
    names = [universe.names[position] for position in excludes_zero.nonzero()[0]]
    names = [
        asset
        for asset in names
        if is_on_trades or isinstance(given, list) or (isinstance(given, dict) and asset in given)
    ]
    if names:
        advice = (
            "Name it in constraints.frozen to keep it, or lift that limit."
            if is_on_trades
            else "Remove that bound."
        )
        detail = (
            f"{name} needs a position in {listed(names)}, which has missing values and was dropped. {advice}"
        )
        raise Refusal(
            "infeasible", detail, conflicts=[Conflict(constraint=name, assets=names, message=detail)]
        )


def _with_costs(problem: Problem, book: Book, universe: Universe) -> Problem:
    current = book.current[universe.kept]
    buy, sell, impact, power = (
        costs[universe.kept] / book.horizon for costs in (book.buy, book.sell, book.impact, book.power_impact)
    )
    return replace(
        problem.with_ridge(impact),
        linear=problem.linear + 2 * impact * current,
        constant=float(impact @ current**2 + book.costs(book.forced_sales(universe)).sum() / book.horizon),
        trading=Trading(current, buy, sell, power if power.any() else None),
    )
