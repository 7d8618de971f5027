"""Calibrating an elastic net to the estimation error of the terms in its objective."""

from dataclasses import replace

import numpy as np

from api_schemas import penalties as wire
from api_schemas.base import Notice
from api_schemas.tuning import TuningReport
from service.computing.context import Context
from service.computing.errors import invalid_request, too_large
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.risk_models import GivenMarket
from service.computing.studies.samples import sample_of
from solvers.effort import Effort
from solvers.fit import Fit
from solvers.mandate import Mandate, fit_mandate
from solvers.penalties import ElasticNet
from solvers.studies.bootstrap import Resamples


def calibrated(formulation: Formulation, context: Context) -> tuple[Formulation, TuningReport]:
    """`l1` covers the error in the objective's linear term, and `l2` that in its quadratic's diagonal."""
    given, mandate, deadline = formulation.request.penalty, formulation.mandate, context.deadline
    assert isinstance(given, wire.ElasticNet)
    options = given.bootstrap or wire.Bootstrap()
    if isinstance(formulation.market, GivenMarket):
        raise invalid_request(
            "penalty.bootstrap",
            "The bootstrap resamples a history. Send data.returns, data.prices or data.dataset, or give "
            "penalty.l1 and penalty.l2.",
        )
    history = formulation.market.history
    if formulation.aim.score == "tail" or (history and history.has_gaps):
        raise invalid_request(
            "penalty.bootstrap",
            "The bootstrap measures the errors in means and variances, from whole rows. With CVaR or with "
            "gaps, give penalty.l1 and penalty.l2, or use a ridge or lasso penalty, whose strength is "
            "cross-validated.",
        )
    sample, warnings = sample_of(formulation), formulation.warnings
    returns, periods = sample.returns, len(sample.returns)
    most = min(context.limits.max_bootstrap_samples, context.limits.max_cells // periods)
    if options.samples > most:
        raise too_large(
            "penalty.bootstrap.samples",
            f"penalty.bootstrap.samples is {options.samples:,}; the limit for {periods:,} rows is {most:,}.",
        )
    resamples = Resamples(periods, sample.probabilities, options.samples, options.seed)

    def unpenalised() -> Fit:
        return fit_mandate(Mandate(mandate.base, mandate.goal), Effort(deadline=deadline))

    if sample.aim == "differences":
        residuals = sample.outcomes(unpenalised().solution.weights)
        l1 = resamples.mean_errors(returns * residuals[:, None], options.mean_quantile, deadline)
        l2 = resamples.mean_errors(returns**2, options.variance_quantile, deadline) / 2
    else:
        aversion = unpenalised().risk_aversion if sample.aim == "sharpe" else sample.risk_aversion
        assert aversion is not None
        l1 = np.zeros(returns.shape[1])
        l2 = resamples.variance_errors(returns, options.variance_quantile, deadline) * aversion / 2
        if sample.aim in ("utility", "sharpe"):
            l1 = resamples.mean_errors(returns, options.mean_quantile, deadline)
        else:
            message = (
                "This objective has no term in the means, so the bootstrap leaves l1 at 0 and only l2 acts."
            )
            warnings += (Notice(code="option_inert", message=message),)
    universe = formulation.market.universe
    report = TuningReport(
        type="bootstrap", l1=universe.keyed(universe.spread(l1)), l2=universe.keyed(universe.spread(l2))
    )
    return replace(
        formulation, mandate=replace(mandate, penalty=ElasticNet(l1, l2)), warnings=warnings
    ), report
