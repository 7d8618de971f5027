"""The assets of a request, and the one place where per-asset input is aligned with them."""

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from api_schemas.shapes import PerAsset
from service.computing.errors import Refusal, invalid_request, too_large
from service.computing.limits import Limits
from solvers.arrays import Indices, Mask, Vector

LARGEST = 1e30  # squares and products of larger numbers overflow
_KEEP_IT = " To keep a holding that has no data, name it in constraints.frozen."
_REMEDIES = {
    "current": _KEEP_IT,
    "account.shares": _KEEP_IT,
    "benchmark_weights": " Add data for it, with a max_weight of 0 if it is not to be bought; or leave it "
    "out and scale the other weights up to 1.",
}


def listed(names: Sequence[str], most: int = 5) -> str:
    """A few names for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def asset_names(given: Sequence[str] | None, columns: int, limits: Limits) -> tuple[str, ...]:
    if columns > limits.max_assets:
        raise too_large("data", f"There are {columns:,} assets; the limit is {limits.max_assets:,}.")
    if given is None:
        return tuple(f"asset_{column}" for column in range(columns))
    if len(given) != columns:
        raise invalid_request(
            "data.assets", f"data.assets has {len(given)} names, but the data has {columns} assets."
        )
    require_distinct(given, "data.assets")
    if "*" in given:
        raise invalid_request(
            "data.assets", 'An asset cannot be named "*", which stands for all others. Rename it.'
        )
    return tuple(given)


def require_distinct(names: Sequence[str], field: str) -> None:
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise invalid_request(field, f"{field} names {listed(repeated)} more than once.")


def unknown_assets(
    unknown: Sequence[str], known: Iterable[str], field: str, among: str = "assets"
) -> Refusal:
    by_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(unknown[0][:256].casefold(), list(by_case)[:5000], n=1, cutoff=0.6)
    hint = f" Did you mean {by_case[close[0]]}?" if close else ""
    return invalid_request(
        field,
        f"{field} names {listed([name[:256] for name in unknown])}, which is not among the {among}.{hint}"
        + _REMEDIES.get(field, ""),
    )


@dataclass(frozen=True, eq=False)
class Universe:
    """All assets named in the data, and the positions of those that are `kept` for solving."""

    names: tuple[str, ...]
    kept: Indices
    idle: tuple[str, ...] = ()  # frozen holdings with no usable data: kept, with no risk and no return
    unlisted: int = 0  # so many of the last names are not in the data, and lists may leave them out
    noun: str = "assets"  # sectors and factors are aligned in the same way

    @staticmethod
    def of(names: tuple[str, ...]) -> "Universe":
        return Universe(names, np.arange(len(names)))

    @cached_property
    def kept_names(self) -> list[str]:
        return list(self.names) if len(self.kept) == len(self.names) else [self.names[i] for i in self.kept]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def has_data(self) -> Mask:
        has_data = np.zeros(len(self.names), dtype=bool)
        has_data[self.kept] = True
        has_data[self.positions(self.idle, "constraints.frozen")] = False
        return has_data

    def named(self, among: Mask) -> str:
        """A few names for a message, from a mask over all assets."""
        return listed([self.names[asset] for asset in among.nonzero()[0]])

    def positions(self, names: Sequence[str], field: str) -> list[int]:
        if unknown := [name for name in names if name not in self._positions]:
            raise unknown_assets(unknown, self.names, field, self.noun)
        return [self._positions[name] for name in names]

    def aligned(
        self, given: PerAsset | None, field: str, neutral: float | None, signed: bool = True
    ) -> Vector:
        """A value for every asset, dropped ones included. With no `neutral`, all with data need one."""
        if given is None and neutral is not None:
            return np.full(len(self.names), neutral)
        if given is None:
            values = np.full(len(self.names), math.nan)
        elif isinstance(given, dict):
            named = [name for name in given if name != "*"]
            others = given.get("*")
            values = np.full(len(self.names), math.nan if others is None else others, dtype=float)
            values[self.positions(named, field)] = np.array([given[name] for name in named], dtype=float)
        elif isinstance(given, list):
            if len(given) not in (len(self.names), len(self.names) - self.unlisted):
                raise invalid_request(
                    field, f"{field} has {len(given)} values, but there are {len(self.names)} assets."
                )
            values = np.array(given + [None] * (len(self.names) - len(given)), dtype=float)
        else:
            values = np.full(len(self.names), given, dtype=float)
        if given is not None:
            self._refuse(np.abs(values) > LARGEST, field, f"is larger than {LARGEST:g} in size")
            if not signed:
                self._refuse(values < 0, field, "must not be negative, but is")
        if neutral is None:
            self._refuse(np.isnan(values) & self.has_data, field, "must cover every asset, but has no value")
        values[np.isnan(values)] = neutral or 0.0
        return values

    def vector(
        self, given: PerAsset | None, field: str, neutral: float | None, signed: bool = True
    ) -> Vector:
        """A value for every kept asset."""
        return self.aligned(given, field, neutral, signed)[self.kept]

    def spread(self, values: Vector) -> Vector:
        """Values of the kept assets as values of all, with 0 for the dropped."""
        spread = np.zeros(len(self.names))
        spread[self.kept] = values
        return spread

    def keyed(self, values: Vector) -> dict[str, float]:
        """Values of all assets, by name."""
        return dict(zip(self.names, values.tolist(), strict=True))

    def _refuse(self, faulty: Mask, field: str, fault: str) -> None:
        if np.count_nonzero(faulty):
            raise invalid_request(field, f"{field} {fault} for {self.named(faulty)}.")
