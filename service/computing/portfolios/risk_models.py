"""A market given by a covariance or a factor model: sent with the request, or stored."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from api_schemas.base import Notice
from api_schemas.data import Data
from service.computing.errors import invalid_request
from service.computing.limits import Limits
from service.computing.portfolios.moments import factor_names, read_covariance, read_factor_model
from service.computing.portfolios.universe import Universe, require_distinct
from service.computing.table import RiskModel
from solvers.arrays import Vector
from solvers.quadratic import Factors, LowRank, Quadratic, cheapest_form


@dataclass(frozen=True, eq=False)
class GivenMarket:
    universe: Universe
    form: Quadratic | None  # None where there is no data; a factor model's has its `factors`
    mean: Vector | None = None
    warnings: tuple[Notice, ...] = ()
    factor_names: tuple[str, ...] = ()
    history: None = None

    @cached_property
    def covariance(self) -> Quadratic | None:
        form = self.form
        if isinstance(form, LowRank) and not isinstance(
            cheapest := cheapest_form(form.loadings, form.specific), LowRank
        ):
            return cheapest
        return form

    def among(self, names: list[str]) -> "GivenMarket":
        require_distinct(names, "data.assets")
        assets, form = np.array(self.universe.positions(names, "data.assets")), self.form
        if isinstance(form, LowRank) and form.factors:
            factors = Factors(form.factors.exposures.columns(assets), form.factors.root)
            form = LowRank(form.loadings[assets], form.specific[assets], factors)
        elif form:
            form = form.restricted(assets)
        mean = None if self.mean is None else self.mean[assets]
        return replace(self, universe=Universe.of(tuple(names)), form=form, mean=mean)

    def with_idle(self, frozen: tuple[str, ...]) -> "GivenMarket":
        """With those of the frozen holdings that it does not know, as assets without risk."""
        idle = tuple(sorted(set(frozen) - set(self.universe.names), key=frozen.index)) if frozen else ()
        if not idle or not self.form:
            return self
        names, form = self.universe.names + idle, self.form.padded(len(idle))
        if isinstance(self.form, LowRank) and isinstance(form, LowRank) and (factors := self.form.factors):
            form = replace(form, factors=Factors(factors.exposures.widened(len(idle)), factors.root))
        mean = None if self.mean is None else np.pad(self.mean, (0, len(idle)))
        return replace(
            self, universe=Universe(names, np.arange(len(names)), idle, len(idle)), form=form, mean=mean
        )


# A model is checked once, for as long as it stays in this process's memory.
_checked: WeakKeyDictionary[RiskModel, GivenMarket] = WeakKeyDictionary()


def given_market(data: Data, limits: Limits) -> GivenMarket:
    """Without `data.mean`."""
    if data.factor_model:
        universe, form = read_factor_model(data, data.factor_model, limits)
        return GivenMarket(universe, form, factor_names=tuple(factor_names(data.factor_model)))
    assert data.covariance is not None
    universe, covariance, warnings = read_covariance(data, data.covariance, limits)
    return GivenMarket(universe, covariance, warnings=warnings)


def stored_model(model: RiskModel, data: Data, limits: Limits) -> GivenMarket:
    for name in ("start", "end", "missing"):
        if getattr(data, name) != Data.model_fields[name].default:
            detail = f"data.{name} goes with a history, and this dataset is a risk model. Leave it out."
            raise invalid_request(f"data.{name}", detail)
    if model not in _checked:
        market, mean = given_market(model.data, limits), model.data.mean
        _checked[model] = replace(
            market, mean=None if mean is None else market.universe.vector(mean, "data.mean", None)
        )
    return _checked[model].among(data.assets) if data.assets else _checked[model]
