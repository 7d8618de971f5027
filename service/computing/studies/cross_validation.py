"""Scoring strengths on rows that come after those they were fitted on."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from api_schemas.tuning import Candidate
from service.computing.context import Context
from service.computing.errors import Refusal, invalid_data, invalid_request
from service.computing.portfolios.efforts import effort_for
from service.computing.portfolios.explanations import refusal_for
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.market import ScenarioMarket
from service.computing.portfolios.relaxing import formulate
from service.computing.studies.candidates import candidate, swept
from service.computing.studies.samples import Sample, first_rows, sample_of
from service.computing.studies.stages import stage
from solvers.arrays import Matrix, Vector
from solvers.failures import NotCovered, SolverFailure, TimeLimit
from solvers.goals import Replication, TailGoal
from solvers.risks import tail_figures, tail_shares
from solvers.robust_loss import huber_threshold
from solvers.studies.sweep import Sweep, relaxed

_FEWEST_FITTED = 3
_SCORES = {
    "differences": "The loss out of sample, with any trading costs",
    "utility": "risk_aversion/2 times the variance, less the mean, out of sample and with any trading costs",
    "tail": "The objective with the CVaR of all the rows out of sample, and any trading costs",
    "sharpe": "Minus the Sharpe ratio out of sample, after any trading costs",
}


def fold_edges(formulation: Formulation, folds: int) -> list[int]:
    """Fold k is fitted on the rows before edge k, and scored on those from there to the next."""
    rows = len(sample_of(formulation).returns)
    if rows < (needed := 2 * max(folds, _FEWEST_FITTED)):
        kind = "scenarios" if isinstance(formulation.market, ScenarioMarket) else "periods"
        fewer = f", or lower tuning.folds to {rows // 2}" if rows >= 2 * _FEWEST_FITTED else ""
        raise invalid_request(
            "penalty.strength",
            f"Choosing penalty.strength by cross_validation needs {needed} {kind}, and there are {rows}. "
            f"Send more, or give penalty.strength{fewer}.",
        )
    return [rows // 2 + fold * (rows - rows // 2) // folds for fold in range(folds + 1)]


def cross_validate(
    formulation: Formulation, folds: int, strengths: list[float], context: Context
) -> tuple[str, list[Candidate]]:
    """What the scores measure, and the candidates. A fold that has no solution at all is left out."""
    sample, scored, cause = sample_of(formulation), [], "no scenario in it has a probability."
    universes = []  # with gaps, a fold lacks the assets that came later
    for fold, (first, end) in enumerate(pairwise(fold_edges(formulation, folds))):
        if not (sample.probabilities[:first].any() and sample.probabilities[first:end].any()):
            continue
        try:
            part = formulate(formulation.request, first_rows(formulation, first), context)
            sweep = Sweep(relaxed(part.mandate), effort_for(part, context))
            swept(sweep, strengths, stage(context, fold / folds, (fold + 1) / folds))
            scored.append((sweep, slice(first, end)))
            universes.append(part.market.universe)
        except (NotCovered, TimeLimit):
            raise
        except SolverFailure as failure:
            cause = refusal_for(failure, formulation).problem.detail
        except Refusal as refusal:
            cause = refusal.problem.detail
    solved = [each for each in strengths if scored and all(each in sweep.solutions for sweep, _ in scored)]
    if not solved:
        raise invalid_data(
            "penalty.strength",
            "cross_validation found no solution on the earlier rows, so give penalty.strength. "
            f"In the last fold: {cause}",
        )

    base = formulation.mandate.base
    outcomes, costs = [], []
    for (sweep, rows), universe in zip(scored, universes, strict=True):
        kept = formulation.market.universe.kept
        portfolios = [universe.spread(sweep.solutions[strength].weights)[kept] for strength in solved]
        outcomes.append([sample.outcomes(weights, rows) for weights in portfolios])
        costs.append(
            np.outer([base.objective(weights) for weights in portfolios], np.ones(rows.stop - rows.start))
        )
    chances = np.concatenate([sample.probabilities[rows] for _, rows in scored])
    losses = _losses(sample, formulation, np.hstack(outcomes), chances, np.hstack(costs))
    starts = np.cumsum([0] + [rows.stop - rows.start for _, rows in scored[:-1]])
    by_fold = np.add.reduceat(losses * chances, starts, axis=1) / np.add.reduceat(chances, starts)
    scores = dict(zip(solved, (losses @ chances / chances.sum()).tolist(), strict=True))
    errors = {}
    if len(scored) > 1:
        errors = dict(
            zip(solved, (by_fold.std(axis=1, ddof=1) / math.sqrt(len(scored))).tolist(), strict=True)
        )
    candidates = [candidate(scored[-1][0], each, scores.get(each), errors.get(each)) for each in strengths]
    return _SCORES.get(sample.aim, "Half the variance out of sample, with any trading costs"), candidates


def _losses(
    sample: Sample, formulation: Formulation, outcomes: Matrix, chances: Vector, costs: Matrix
) -> Matrix:
    """Each strength's loss in each row; their mean is its score."""
    goal, outlook = formulation.mandate.goal, formulation.outlook
    risk_free = 0.0 if formulation.aim.relative else outlook.risk_free
    if isinstance(goal, TailGoal):
        shares = tail_shares(chances, outlook.confidence)
        edges = np.array([[tail_figures(-each, shares)[1]] for each in outcomes])
        beyond = np.maximum(-outcomes - edges, 0) * shares * chances.sum() / np.where(chances > 0, chances, 1)
        tails: Matrix = goal.tail.scale * (edges + beyond) + costs
        return tails - outcomes if goal.reward.excess.any() else tails
    if isinstance(goal, Replication):
        if goal.loss == "huber" and goal.threshold is None:
            goal = replace(goal, threshold=min(map(huber_threshold, outcomes)))  # one ruler for all
        slopes = goal.slopes(outcomes)
        return slopes * (outcomes - slopes / 2) + costs
    if sample.aim == "sharpe":
        spread = outcomes.std(axis=1, keepdims=True)
        losses: Matrix = (risk_free + costs - outcomes) / np.where(spread > 0, spread, np.inf)
    else:
        losses = sample.risk_aversion * (outcomes - outcomes.mean(axis=1, keepdims=True)) ** 2 / 2 + costs
    return losses - outcomes if sample.aim == "utility" else losses
