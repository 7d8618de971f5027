"""The request in brief, carried by its answer so that a report can be drawn from the answer alone."""

from api_schemas.base import AnswerModel

Setting = bool | int | float | str | None


class AskedData(AnswerModel):
    """The data as it was given, before anything was dropped."""

    form: str
    """`returns`, `prices`, `covariance`, `factor_model` or `scenarios`; for a dataset, what it holds."""
    rows: int | None = None
    """The number of rows of a history, or of scenarios."""
    first_date: str | None = None
    """The date of the first of those rows."""
    last_date: str | None = None
    """The date of the last."""


class Asked(AnswerModel):
    """The request in brief, for people to read. It cannot be sent again."""

    settings: dict[str, Setting]
    """What differs from the defaults, by path, such as `constraints.max_weight`. Vectors are only counted."""
    strategies: dict[str, dict[str, Setting]] | None = None
    """For a backtest: each strategy's own `settings`."""
    data: AskedData | None = None
    """What the answer was computed from."""
