"""Choosing a penalty's strength from the data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from api_schemas import tuning as wire
from api_schemas.base import Notice
from api_schemas.tuning import Candidate, TuningReport
from service.computing.context import Context
from service.computing.errors import Refusal, invalid_data, invalid_request
from service.computing.portfolios.efforts import effort_for
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.penalties import needs_tuning
from service.computing.portfolios.risk_models import GivenMarket
from service.computing.studies.bootstrap import calibrated
from service.computing.studies.candidates import candidate, swept
from service.computing.studies.cross_validation import cross_validate, fold_edges
from service.computing.studies.samples import sample_of
from service.computing.studies.stages import require_few_points
from solvers.effort import Effort
from solvers.goals import Replication
from solvers.penalties import ElasticNet, Slope
from solvers.sorted_l1 import groups_by_size
from solvers.studies.holdings_search import holdings_at, refine
from solvers.studies.strengths import effect_range
from solvers.studies.sweep import Sweep, at_strength, relaxed

DEFAULT_METHOD = wire.CrossValidation(type="cross_validation")
DEFAULT_POINTS = 20
INERT = Notice(code="penalty_inert", message="The penalty changes nothing in this problem, at any strength.")


@dataclass(frozen=True)
class Choice:
    strength: float
    score: str
    candidates: list[Candidate]
    warnings: tuple[Notice, ...] = ()

    def report(self, method: wire.Tuning) -> TuningReport:
        return TuningReport(
            type=method.type, strength=self.strength, score=self.score, candidates=self.candidates
        )


def tuned(formulation: Formulation, context: Context) -> tuple[Formulation, TuningReport | None]:
    """The formulation with everything chosen that its penalty left open, and the record of that choice."""
    request, mandate = formulation.request, formulation.mandate
    is_open, is_net = needs_tuning(request.penalty), isinstance(mandate.penalty, ElasticNet)
    if request.tuning and (is_net or not is_open):
        message = "tuning has no effect: it chooses penalty.strength, and the request leaves none out."
        formulation = warned(formulation, Notice(code="option_inert", message=message))
    if not is_open:
        return formulation, None
    with refusing_failures(formulation):
        if is_net:
            return calibrated(formulation, context)
        method = request.tuning or DEFAULT_METHOD
        require_few_points(len(method.strengths or ()), "tuning.strengths", context)
        require_few_points(method.points or 0, "tuning.points", context)
        require_supported(formulation, method)
        strengths = method.strengths
        if strengths is None:
            span = effect_range(mandate, Effort(deadline=context.deadline))
            strengths = [0.0] if span.inert else span.grid(method.points or DEFAULT_POINTS)
            formulation = warned(formulation, INERT) if span.inert else formulation
        choice = choose(formulation, method, strengths, context, refining=method.strengths is None)
    formulation = replace(formulation, mandate=at_strength(mandate, choice.strength))
    return warned(formulation, *choice.warnings), choice.report(method)


def warned(formulation: Formulation, *notices: Notice) -> Formulation:
    """With these warnings too, unless it has one of the same kind about its penalty."""
    said = {notice.code for notice in formulation.warnings} & {INERT.code}
    return replace(formulation, warnings=(*formulation.warnings, *(n for n in notices if n.code not in said)))


def require_supported(formulation: Formulation, method: wire.Tuning) -> None:
    if isinstance(method, wire.MostGroups) and not isinstance(formulation.mandate.penalty, Slope):
        raise invalid_request("tuning.type", 'Only SLOPE forms groups: set penalty.type to "slope".')
    if isinstance(method, wire.Holdings | wire.MostGroups):
        return
    if isinstance(formulation.market, GivenMarket):
        raise invalid_request(
            "penalty.strength",
            f"Choosing penalty.strength by {method.type} needs a history. Send data.returns, data.prices or "
            'data.dataset; or give penalty.strength; or a tuning such as {"type": "holdings", "share": 0.3}.',
        )
    if isinstance(method, wire.CrossValidation):
        fold_edges(formulation, method.folds)
    elif formulation.aim.score not in ("differences", "variance"):
        raise invalid_request(
            "tuning.type",
            "information_criterion scores a squared error, so it needs a benchmark, a hedge, min_variance or "
            'target_return. Use "cross_validation".',
        )


def choose(
    formulation: Formulation, method: wire.Tuning, strengths: list[float], context: Context, refining: bool
) -> Choice:
    """Among equal scores the strongest wins. With `refining`, strengths between those given may be tried."""
    strengths = sorted(set(strengths), reverse=True)
    if isinstance(method, wire.CrossValidation):
        return _lowest(*cross_validate(formulation, method.folds, strengths, context))
    sweep = Sweep(relaxed(formulation.mandate), effort_for(formulation, context))
    swept(sweep, strengths, context)
    match method:
        case wire.Holdings():
            return _by_holdings(sweep, method, strengths, refining)
        case wire.InformationCriterion():
            return _by_criterion(sweep, formulation, strengths)
        case wire.MostGroups():
            counts = {
                strength: sum(len(group) > 1 for group in groups_by_size(solution.weights))
                for strength, solution in sweep.solutions.items()
            }
            candidates = [candidate(sweep, strength, counts.get(strength)) for strength in strengths]
            best = max(counts, key=counts.__getitem__)
            return Choice(
                best, "The number of groups of two or more equal weights; the highest wins.", candidates
            )


def _lowest(score: str, candidates: list[Candidate]) -> Choice:
    scores = {each.strength: each.score for each in candidates if each.score is not None}
    least = min(scores.values())
    best = next(strength for strength, value in scores.items() if value <= least + 1e-10 * abs(least))
    return Choice(best, f"{score}; the lowest wins.", candidates)


def _by_criterion(sweep: Sweep, formulation: Formulation, strengths: list[float]) -> Choice:
    sample, scores = sample_of(formulation), {}
    periods = len(sample.returns)
    for strength, solution in sweep.solutions.items():
        holdings, errors = np.count_nonzero(solution.weights), sample.outcomes(solution.weights)
        if not isinstance(sweep.mandate.goal, Replication):
            errors = errors - errors.mean()
        # As the holdings near the periods, the error of any fit vanishes, and its logarithm would always win.
        if 2 * holdings <= periods:
            error = max(float(sample.probabilities @ errors**2), 1e-300)
            scores[strength] = periods * math.log(error) + holdings * math.log(periods)
    if not scores:
        raise invalid_data(
            "tuning.type",
            f"information_criterion needs two rows for each holding, but there are {periods} rows and "
            f"at least {min(holdings_at(sweep, strengths).values())} holdings. Send more rows, or use "
            '"cross_validation".',
        )
    return _lowest("T log(MSE) + k log T", [candidate(sweep, each, scores.get(each)) for each in strengths])


def _by_holdings(sweep: Sweep, method: wire.Holdings, strengths: list[float], refining: bool) -> Choice:
    assets = sweep.mandate.base.size
    count = max(1, round(method.share * assets)) if method.share else method.count
    fewest, most = count or method.min or 1, count or method.max or max(assets, method.min or 1)
    if refining:
        sweep.attempt(0.0)
        counts = holdings_at(sweep, [0.0, *strengths])
        if min(strengths) > 0 and 0.0 in counts and counts[0.0] != counts.get(min(strengths)):
            # The last few holdings come in at strengths that hardly move the weights.
            weaker = [min(strengths) / 10**power for power in (1, 2, 4)]
            strengths = strengths + [strength for strength in weaker if sweep.attempt(strength)]
        strengths = refine(sweep, strengths, fewest, most)
    counts = holdings_at(sweep, strengths)
    wanted = str(most) if fewest == most else f"{fewest} to {most}"
    low, high = min(counts.values()), max(counts.values())
    if not method.share and (most < low or fewest > high):
        advice = "Set constraints.max_holdings instead." if most < low else "Ask for fewer."
        reach = str(low) if low == high else f"from {low} to {high}"
        raise Refusal(
            "infeasible", f"No strength gives {wanted} holdings: this penalty gives {reach}. {advice}"
        )
    best = min(counts, key=lambda strength: max(fewest - counts[strength], counts[strength] - most, 0))
    warnings = []
    if not fewest <= counts[best] <= most:
        message = f"No strength was found that gives {wanted} holdings; the nearest gives {counts[best]}."
        warnings.append(Notice(code="holdings_missed", message=message))
    return Choice(
        best,
        f"The number of holdings; the weakest strength that gives {wanted} wins, as it fits best.",
        [candidate(sweep, strength, counts.get(strength)) for strength in strengths],
        tuple(warnings),
    )
