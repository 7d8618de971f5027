"""A request as the `Formulation` that is solved: with `constraints.relax` applied, if it must be."""

import time
from collections.abc import Callable
from dataclasses import replace

from api_schemas.answers import Relaxed
from api_schemas.base import Notice
from api_schemas.constraints import Constraints
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Formulation, Request, stated
from service.computing.portfolios.goals import Aim
from service.computing.portfolios.market import Market
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.universe import listed, require_distinct
from service.computing.validation import suggestion
from solvers.effort import Effort
from solvers.relaxing import relax, relax_within

_FIELD = "constraints.relax"


def formulate(
    request: Request, market: Market, context: Context, aimed: Callable[[Aim, Outlook], Aim] | None = None
) -> Formulation:
    """The request's history is not read, so one request can be formulated on many windows."""
    formulation = stated(request, market, context, aimed)
    if not (names := request.constraints.relax):
        return formulation
    formulation = replace(formulation, warnings=(*formulation.warnings, *_checked(names, formulation)))
    began, mandate = time.perf_counter(), formulation.mandate
    with refusing_failures(formulation):
        effort, limits = Effort(deadline=context.deadline), mandate.limits
        if limits:
            base, limits, amounts = relax_within(mandate.base, limits, names, effort)
        else:
            base, amounts = relax(mandate.base, names, effort)
    terms = formulation.terms
    units = {each.name: each.unit for each in terms.bands} | {each.name: each.unit for each in terms.others}
    moved = tuple(
        Relaxed(constraint=name, by=amount / units.get(name, 1)) for name, amount in amounts.items()
    )
    warnings = formulation.warnings
    if moved:
        changes = ", ".join(f"{each.constraint} by {each.by:.6g}" for each in moved)
        message = f"No portfolio meets every constraint, so these were loosened, as relax allows: {changes}."
        warnings += (Notice(code="constraints_relaxed", message=message),)
    seconds = time.perf_counter() - began
    return replace(
        formulation,
        mandate=replace(mandate, base=base, limits=limits),
        warnings=warnings,
        relaxed=moved,
        seconds=seconds,
    )


def _checked(names: list[str], formulation: Formulation) -> list[Notice]:
    require_distinct(names, _FIELD)
    constraints = formulation.request.constraints
    present = [member.name for member in formulation.mandate.base.members]
    present += [group.name for group in limits.groups] if (limits := formulation.mandate.limits) else []
    fields = [name for name in Constraints.model_fields if name != "relax"]
    known = [*present, *(each.name for each in formulation.terms.bands), *fields]
    for each in formulation.terms.bands:
        if labels := [name for name in names if name in each.labels and name not in known]:
            detail = f"{_FIELD} names {labels[0]}, which cannot give way alone: name {each.name} instead."
            raise invalid_request(_FIELD, detail)
    if unknown := [name for name in names if name not in known]:
        detail = f"{_FIELD} names {unknown[0]}, which is no constraint; {suggestion(unknown[0], known)}"
        raise invalid_request(_FIELD, detail if detail.endswith("?") else f"{detail}.")
    unset = [
        name
        for name in names
        if name not in present and getattr(constraints, name, None) in (None, [], False)
    ]
    message = f"{_FIELD} names {listed(unset)}, which sets no limit in this request."
    return [Notice(code="option_inert", message=message)] if unset else []
