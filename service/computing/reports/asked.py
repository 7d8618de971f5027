"""What was asked, in words. A setting that has no words here is shown by its path, so none goes unsaid."""

from collections.abc import Iterator, Mapping

from api_schemas.asked import Asked, AskedData, Setting
from service.computing.reports.wording import counted, exact, penalty_name

Settings = Mapping[str, Setting]

_OBJECTIVES = {
    "min_variance": "least variance",
    "mean_variance": "expected return against variance",
    "target_return": "least variance at a target return",
    "target_volatility": "highest return at a target volatility",
    "max_sharpe": "best Sharpe ratio",
    "max_return": "highest expected return",
    "min_cvar": "least CVaR",
    "mean_cvar": "expected return against CVaR",
    "min_semivariance": "least semivariance",
    "target_weights": "the weights given",
}
# {share} is a percentage, or a hedge's amount. {rate} is one with its span, and {} any other value.
_PHRASES = {
    "Objective": {
        "objective.target": "target {rate}",
        "objective.risk_aversion": "risk aversion {}",
        "objective.relative": "risk measured against the benchmark",
        "loss.type": "{} loss",
        "points": "{} points",
    },
    "Penalty": {"penalty.strength": "strength {}", "tuning.type": "tuning: {}"},
    "Limits": {
        "constraints.long_only": "long only",
        "constraints.min_weight": "smallest weight {share}",
        "constraints.max_weight": "largest weight {share}",
        "constraints.min_active_weight": "smallest active weight {share}",
        "constraints.max_active_weight": "largest active weight {share}",
        "constraints.max_volatility": "volatility at most {rate}",
        "constraints.max_tracking_error": "tracking error at most {rate}",
        "constraints.max_cvar": "CVaR at most {share}",
        "constraints.min_return": "expected return at least {rate}",
        "constraints.max_long": "longs at most {share}",
        "constraints.max_short": "shorts at most {share}",
        "constraints.min_gross": "gross at least {share}",
        "constraints.max_gross": "gross at most {share}",
        "constraints.max_turnover": "turnover at most {share}",
        "constraints.max_buy": "largest purchase {share}",
        "constraints.max_sell": "largest sale {share}",
        "constraints.frozen": "not traded: {}",
        "constraints.max_holdings": "at most {} holdings",
        "constraints.min_holdings": "at least {} holdings",
        "constraints.min_position": "smallest position {share}",
        "constraints.max_trades": "at most {} trades",
        "constraints.min_trade": "smallest trade {share}",
        "constraints.concentration.above": "holdings above {share} are large",
        "constraints.concentration.max": "large holdings at most {share} in all",
        "constraints.relax": "may give way: {}",
    },
    "Trading": {
        "current": "current weights: {share}",
        "account.shares": "positions: {}",
        "account.cash": "cash {}",
        "account.prices": "prices: {}",
        "account.lot_size": "lot size {}",
        "account.fee": "fee {} an order",
        "orders.portfolio_value": "portfolio value {}",
        "orders.prices": "prices: {}",
        "orders.lot_size": "lot size {}",
        "costs.buy": "buying costs {share}",
        "costs.sell": "selling costs {share}",
        "costs.horizon": "costs spread over {} periods",
        "cost": "each trade costs {share}",
        "borrow_cost": "shorts cost {rate}",
    },
    "Data": {
        "benchmark": "benchmark: {}",
        "benchmark_weights": "benchmark weights: {share}",
        "window": "fitted on {} rows",
        "step": "rebalanced every {} rows",
        "schedule": "rebalanced at each {}",
        "exposure": "the book's profit and loss: {}",
        "holdout": "the last {share} also held out",
        "estimator.covariance": "covariance: {}",
        "periods_per_year": "{} periods a year",
        "data.mean": "expected returns: {}",
    },
}
_HEADING_OF_FIELD = {"objective": "Objective", "loss": "Objective", "penalty": "Penalty", "tuning": "Penalty"}
_HEADING_OF_FIELD |= {"constraints": "Limits", "costs": "Trading", "data": "Data", "estimator": "Data"}
_BANDS = ("constraints.linear.", "constraints.sectors.", "constraints.factors.")


def settings_of(asked: Asked | None) -> Settings:
    return asked.settings if asked else {}


def asked_lines(kind: str, asked: Asked | None, assets: int | None = None) -> list[tuple[str, str]]:
    """A heading and its text for each part of the request. Older answers do not have it."""
    if asked is None:
        return []
    parts = _parts(kind, asked.settings)
    parts["Data"][:0] = _data(asked.data, assets)
    lines = [(heading, "; ".join(phrases)) for heading, phrases in parts.items() if phrases]
    for name, settings in (asked.strategies or {}).items():
        inherited = {"rates": asked.settings.get("rates")}
        own = _parts(str(settings.get("kind")), {**inherited, **settings})
        lines.append((f"Strategy {name}", "; ".join(phrase for part in own.values() for phrase in part)))
    return lines


def _parts(kind: str, settings: Settings) -> dict[str, list[str]]:
    left, parts = dict(settings), {heading: list[str]() for heading in (*_PHRASES, "Other")}
    kind = str(left.pop("kind", kind))
    span = " a year" if left.pop("rates", None) == "annual" else " a period"

    def said(phrase: str, value: Setting) -> str:
        if kind == "hedge" or not isinstance(value, int | float):
            return phrase.format(_plain(value), share=_plain(value), rate=_plain(value))
        share = f"{100 * value:.6g}%"
        return phrase.format(_plain(value), share=share, rate=share + span)

    if kind not in ("estimate", "backtest"):
        parts["Objective"].append(_objective(kind, left))
        if (budget := left.pop("constraints.budget", None if kind == "hedge" else 1)) is not None:
            parts["Limits"].append(said("weights add up to {share}", budget))
    if penalty := left.pop("penalty.type", None):
        parts["Penalty"].append(penalty_name(str(penalty)))
    for heading, phrases in _PHRASES.items():
        for path, phrase in phrases.items():
            if f"{path}.*" in left:
                own = f" (exceptions: {left.pop(path)})" if path in left else ""
                parts[heading].append(said(phrase, left.pop(f"{path}.*")) + own)
            elif path in left:
                value = left.pop(path)
                parts[heading].append(said(phrase, "by asset" if _is_count(phrase, value) else value))
    parts["Limits"] += _bands(left)
    if "risk_free" in left:
        parts["Other"].append(said("risk-free rate {rate}", left.pop("risk_free")))
    for path, value in left.items():
        parts[_HEADING_OF_FIELD.get(path.partition(".")[0], "Other")].append(f"{path}: {_plain(value)}")
    return parts


def _is_count(phrase: str, value: Setting) -> bool:
    """Whether a vector's "12 given" stands where the phrase expects a number."""
    return isinstance(value, str) and value.endswith(" given") and ":" not in phrase


def _plain(value: Setting) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    return value if isinstance(value, str) else exact(value)


def _objective(kind: str, left: dict[str, Setting]) -> str:
    has_benchmark = any(path.startswith("benchmark") for path in left)
    if kind == "hedge":
        return "offset the book's profit and loss"
    if kind == "frontier":
        risk = "CVaR" if left.pop("risk", None) == "cvar" else "variance"
        return f"least {risk}{' against the benchmark' if has_benchmark else ''} at each expected return"
    if (name := left.pop("objective.type", None)) is None and (has_benchmark or kind == "track"):
        return "follow the benchmark"
    return _OBJECTIVES.get(str(name or "min_variance"), str(name).replace("_", " "))


def _bands(left: dict[str, Setting]) -> Iterator[str]:
    """A phrase for each linear row and way of classing the assets, and one for the factors."""
    rules: dict[str, dict[str, Setting]] = {}
    for path in [path for path in left if path.startswith(_BANDS)]:
        field, _, rest = path.removeprefix("constraints.").partition(".")
        if field != "factors":
            place, _, rest = rest.partition(".")
            field = f"{field}[{place}]"
        rules.setdefault(field, {})[rest] = left.pop(path)
    for field, rule in rules.items():
        terms = []
        for side, words in (
            ("min", "at least {}"),
            ("max", "at most {}"),
            ("max_holdings", "at most {} held"),
        ):
            if isinstance(value := rule.get(f"{side}.*", rule.get(side)), int | float):
                is_weight = side != "max_holdings" and (field.startswith("sectors") or "assets" in rule)
                terms.append(words.format(f"{100 * value:.6g}%" if is_weight else exact(value)))
            if isinstance(rule.get(side), str):
                terms.append("with exceptions" if f"{side}.*" in rule else f"{side} by name")
        relative = " against the benchmark" if rule.get("relative") else ""
        yield f"{rule.get('name') or field}{relative}: {', '.join(terms) or 'no limit'}"


def _data(data: AskedData | None, assets: int | None) -> list[str]:
    if data is None:
        return []
    what = data.form.replace("_", " ")
    if data.rows is None:
        text = f"a {what}"
    else:
        text = (
            counted(data.rows, "scenario")
            if what == "scenarios"
            else f"{counted(data.rows, 'row')} of {what}"
        )
    if assets is not None:
        text += f" for {counted(assets, 'asset')}"
    return [f"{text}, {data.first_date} to {data.last_date}" if data.first_date else text]
