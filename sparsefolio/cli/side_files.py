"""The files of holdings, benchmark weights, sectors and means, matched with the data's assets."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from api_schemas.base import Notice
from api_schemas.holdings import Holdings, HoldingsHints
from sparsefolio.cli.failures import tell
from sparsefolio.cli.flags import Market
from sparsefolio.cli.requests import Fields, given, parse_json
from sparsefolio.cli.tickers import likely_matches
from sparsefolio.errors import InvalidData, InvalidRequest, warn

Value = TypeVar("Value")

_FILES = ("current", "benchmark-weights", "target-weights", "sectors")
_OPTION = re.compile(rf"(?:(?<=[Ss]et )|(?<=, )|(?<=or ))({'|'.join(HoldingsHints.model_fields)})\b")


class SideFiles:
    def __init__(self, assets: Sequence[str], market: Market) -> None:
        self._assets, self._market = dict.fromkeys(assets), market
        self._hints: dict[str, dict[str, str]] = {name: {} for name in _FILES}
        self._benchmark: Holdings | None = None
        for option in market.read or ():
            match = re.fullmatch(r"([\w-]+)\.([\w-]+)=(.*)", option)
            if not match or (name := match[1].replace("_", "-")) not in _FILES:
                raise InvalidRequest(
                    f"--read takes FILE.OPTION=VALUE, as in current.unit=percent, not {option!r}. "
                    f"FILE is one of {', '.join(_FILES)}."
                )
            self._hints[name][match[2].replace("-", "_")] = match[3]

    def market_fields(self) -> Fields:
        market = self._market
        fields = given(
            rates="annual" if market.annual else None,
            periods_per_year=market.periods_per_year,
            risk_free=market.risk_free,
            borrow_cost=market.borrow_cost,
            confidence=market.confidence,
        )
        if market.benchmark_weights:
            self._benchmark = self._read("benchmark-weights", market.benchmark_weights)
            fields["benchmark_weights"] = self._whole(self._benchmark, market.benchmark_weights)
        if market.target_weights:
            weights = self._whole(self._read("target-weights", market.target_weights), market.target_weights)
            fields["objective"] = {"type": "target_weights", "weights": weights}
        if market.mean:
            from sparsefolio.cli.local_files import read_column_file

            fields["data"] = {
                "mean": self._matched(read_column_file(market.mean), market.mean, may_exceed=True)
            }
        return fields

    def add_sectors(self, request: Fields) -> Fields:
        """The flags' limits, and the file's labels for those of the request's own limits that have none."""
        market = self._market
        limits: list[Fields] = []
        if market.max_sector is not None:
            limits.append({"name": "max_sector", "max": market.max_sector})
        if (band := market.sector_band) is not None:
            limits.append({"name": "sector_band", "min": -band, "max": band, "relative": True})
        if not market.sectors and not limits:
            return request
        path = market.sectors or market.benchmark_weights
        found = self._read("sectors", market.sectors) if market.sectors else self._benchmark
        if not path or not found or not found.sectors:
            raise InvalidData(
                f"{path} has no sectors." if market.sectors else "Give the sectors in --sectors."
            )
        labels = self._matched(found.sectors, path, may_exceed=True)
        if lacking := [asset for asset in self._assets if asset not in labels]:
            message = f"{path} has no sector for {_listed(lacking)}, so no sector's limit holds them."
            warn([Notice(code="sectors_missing", message=message)])
        constraints = request.get("constraints", {})
        own = constraints.get("sectors", []) if isinstance(constraints, dict) else None
        if not isinstance(own, list) or not all(isinstance(entry, dict) for entry in own):
            raise InvalidRequest("constraints.sectors must be a list of objects.")
        sectors = [{"labels": labels} | entry for entry in [*own, *limits] or [{"name": "sectors"}]]
        return request | {"constraints": constraints | {"sectors": sectors}}

    def position_fields(self, path: Path | None, cash: float | None, value: float | None) -> Fields:
        """An `account` where there are shares, and otherwise `current` and perhaps `orders`."""
        if path is None:
            return {"account": {"shares": {}, "cash": cash}}
        if path.suffix.lower() == ".json" and value is None and (own := _own_json(path, cash)):
            return own
        found = self._read("current", path)
        # A column named just so has always been taken for the weights, whatever stands beside it.
        is_plain = found.read_as.columns.get("weight", "").lower() in ("weight", "weights")
        if found.shares is not None and value is None and (cash is not None or not is_plain):
            return {"account": self._account(found, path, cash)}
        if cash is not None:
            raise InvalidRequest(
                f"--cash goes with a column of shares in {path}, and not with --portfolio-value."
            )
        fields: Fields = {"current": self._matched(_weights(found, path), path)}
        if value is not None:
            if not found.prices:
                raise InvalidRequest(f"--portfolio-value needs a column named price in {path}.")
            fields["orders"] = {"prices": self._renamed(found.prices), "portfolio_value": value}
        return fields

    def _account(self, found: Holdings, path: Path, cash: float | None) -> Fields:
        shares = found.shares or {}
        if lacking := [
            asset for asset, weight in (found.weights or {}).items() if weight and asset not in shares
        ]:
            raise InvalidData(f"{path} has a value but no quantity for {_listed(lacking)}. Add it.")
        shares, prices = self._matched(shares, path), self._renamed(found.prices or {})
        cash = (found.cash or 0.0) if cash is None else cash
        source = "the file's own prices where it has them" if prices else "the data's last prices"
        tell("Account", f"{len(shares):,} positions and {cash:,.2f} in cash, at {source}.")
        return {"shares": shares, "cash": cash} | given(prices=prices)

    def _read(self, name: str, path: Path) -> Holdings:
        from sparsefolio.cli.local_files import read_holdings_file

        def as_flags(message: str) -> str:
            return _OPTION.sub(rf"--read {name}.\1", f"{path}: {message}")

        found = read_holdings_file(
            path, HoldingsHints.model_validate(self._hints[name]), self._assets, as_flags
        )
        warn([Notice(code=notice.code, message=as_flags(notice.message)) for notice in found.warnings])
        if found.read_as.cash_rows and name != "sectors":
            tell("Read", f"{path}: counted as cash: {_listed(found.read_as.cash_rows)}.")
        return found

    def _whole(self, found: Holdings, path: Path) -> dict[str, float]:
        """What is dropped from an index or a target is spread over the rest."""
        weights = _weights(found, path)
        kept = self._matched(weights, path)
        whole, rest = sum(weights.values()), sum(kept.values())
        return {asset: weight * whole / rest for asset, weight in kept.items()} if whole * rest > 0 else kept

    def _renamed(self, values: Mapping[str, Value]) -> dict[str, Value]:
        matches = likely_matches(values, self._assets) if self._market.match_tickers else {}
        named = {matches.get(name, name): value for name, value in values.items()}
        return {name: value for name, value in named.items() if name in self._assets}

    def _matched(self, values: Mapping[str, Value], path: Path, may_exceed: bool = False) -> dict[str, Value]:
        """`may_exceed`: the file may well cover more assets than the data does."""
        matches = likely_matches(values, self._assets)
        pairs = _listed([f"{name} is likely {match}" for name, match in matches.items()])
        unknown = [n for n, value in values.items() if value and n not in self._assets and n not in matches]
        faults = []
        if matches and not self._market.match_tickers:
            faults.append(f"{pairs} in the data. Give --match-tickers to take them so, or rename them.")
        if unknown and not may_exceed and not self._market.drop_unknown:
            faults.append(
                f"The data has no {_listed(unknown)}. Add them, or leave them out with --drop-unknown."
            )
        if faults:
            raise InvalidRequest(f"{path}: {' '.join(faults)}")
        if matches:
            warn([Notice(code="tickers_matched", message=f"{path}: {pairs}, and was taken so.")])
        if unknown and not may_exceed:
            sizes = {name: abs(value) for name, value in values.items() if isinstance(value, float)}
            largest = [f"{name} ({sizes[name]:g})" for name in sorted(unknown, key=lambda name: -sizes[name])]
            message = f"{path}: left out, as the data lacks them: {_listed(largest)}."
            warn([Notice(code="assets_dropped", message=message)])
        return self._renamed(values)


def _weights(found: Holdings, path: Path) -> dict[str, float]:
    if found.weights is None:
        raise InvalidData(f"{path} has no weights. It needs a column of weights, of values, or of prices.")
    return found.weights


def _own_json(path: Path, cash: float | None) -> Fields | None:
    """The API's own `account` or `current`, or an earlier answer, all of which are sent as they stand."""
    fields: Any = parse_json(path.read_bytes(), str(path))
    if not isinstance(fields, dict):
        return None
    if isinstance(fields.get("shares"), dict) and "asset" not in fields:
        own = {name: fields.get(name) for name in ("cash", "prices", "lot_size", "fee")}
        return {"account": {"shares": fields["shares"]} | given(**own) | given(cash=cash)}
    if any(isinstance(value, dict | list) for value in fields.values()):
        return (
            {"current": fields["weights"]}
            if isinstance(fields.get("weights"), dict) and cash is None
            else None
        )
    return {"current": fields} if cash is None else {"account": {"shares": fields, "cash": cash}}


def _listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
