"""The unit in which a request gives its returns and volatilities."""

import math
from dataclasses import dataclass

from service.computing.errors import invalid_request


@dataclass(frozen=True)
class Rates:
    """A given number times `of_return` or `of_volatility` is per period."""

    year: float | None = None  # in periods
    of_return: float = 1.0

    @staticmethod
    def read(rates: str, year: float | None) -> "Rates":
        if rates == "per_period":
            return Rates(year)
        if year is None:
            raise invalid_request(
                "periods_per_year",
                'With rates "annual", the length of a period must be known. Give periods_per_year (252 for '
                "daily data, 12 for monthly, 1 if the data is annual too), or data.dates.",
            )
        return Rates(year, 1 / year)

    @property
    def are_yearly(self) -> bool:
        return self.of_return != 1 or self.year == 1

    @property
    def of_volatility(self) -> float:
        return math.sqrt(self.of_return)
