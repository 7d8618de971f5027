"""A clone fitted without the last rows, and earned on them."""

from dataclasses import dataclass

import numpy as np

from api_schemas.metrics import Tracking
from api_schemas.requests import TrackRequest
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.efforts import fit_formulation
from service.computing.portfolios.figures import tracking_metrics
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.relaxing import formulate
from service.computing.studies.samples import first_rows
from service.computing.studies.stages import placed

_OPENING = "Without the holdout's rows: "


@dataclass(frozen=True, eq=False)
class Holdout:
    whole: Formulation
    earlier: Formulation
    rows: slice

    @staticmethod
    def of(whole: Formulation, context: Context) -> "Holdout | None":
        if not (isinstance(whole.request, TrackRequest) and (share := whole.request.holdout)):
            return None
        history = whole.market.history
        if not history or history.has_gaps:
            raise invalid_request("holdout", "holdout needs whole rows of history to hold out.")
        periods = len(history.returns)
        fitted = periods - round(share * periods)
        if min(fitted, periods - fitted) < 2:
            detail = f"holdout leaves {fitted} of {periods} rows to fit on; each part needs at least 2."
            raise invalid_request("holdout", detail)
        with placed(opening=_OPENING):
            return Holdout(
                whole, formulate(whole.request, first_rows(whole, fitted), context), slice(fitted, None)
            )

    def tracking(self, earlier: Formulation, context: Context) -> Tracking:
        """`earlier` is this one's own, with its penalty's strength settled."""
        with placed(opening=_OPENING):
            weights = fit_formulation(earlier, context)[0].solution.weights
        outlook = self.whole.outlook
        earned, benchmark = np.asarray(outlook.outcomes(weights)), np.asarray(outlook.series)
        return tracking_metrics(earned[self.rows], benchmark[self.rows], outlook.rates.year)
