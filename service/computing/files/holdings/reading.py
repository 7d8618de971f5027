"""From bytes to holdings: find the table, read its rows, value them, and add them up by asset."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from api_schemas.base import Notice
from api_schemas.holdings import Holdings, HoldingsHints, HoldingsReadAs
from service.computing.errors import Refusal, invalid_data
from service.computing.files.choosing import choose_block, note_encoding
from service.computing.files.containers import Unpacker
from service.computing.files.grid import check_assets, listed, shown
from service.computing.files.headings import names_dates
from service.computing.files.holdings.activity import open_positions
from service.computing.files.holdings.columns import Columns, find_columns, named_columns
from service.computing.files.holdings.positions import NUMBERS, Position, read_positions
from service.computing.files.holdings.roles import roles_of
from service.computing.files.holdings.sums import mark_sums, note_small_total, recover_cash
from service.computing.files.holdings.surroundings import note_cash_above, note_scale_above
from service.computing.files.holdings.tables import Listing, find_listings
from service.computing.files.holdings.valuing import check_total, value_positions
from service.computing.files.holdings.weights import scale_weights, settle_weights
from service.computing.files.values import find_decimal
from service.computing.files.vocabulary import folded
from service.computing.limits import Limits


def read_holdings(raw: bytes, hints: HoldingsHints, limits: Limits, known: Collection[str] = ()) -> Holdings:
    """`known` names are assets, even if they are CASH or TOTAL. Raises a Refusal."""
    warnings: list[Notice] = []
    listing, facts = _choose_listing(raw, hints, limits, warnings)
    columns = find_columns(listing, hints, warnings)
    decimal = hints.decimal or listing.grid.decimal or _find_decimal(listing, columns, warnings)
    rows = read_positions(listing, columns, decimal, known, warnings)
    mark_sums(rows, known)
    recover_cash(rows, warnings)
    note_small_total(rows, warnings)
    positions = [position for position in rows if position.sort != "total"]
    if not any(position.sort in ("asset", "cash") for position in positions):
        raise invalid_data("file", "The table has no row with both an asset and an amount.")
    _refuse_several_dates(listing, positions)

    accounts = _count_accounts(listing, columns, positions)
    unit = scale_weights(positions, columns, hints.unit, accounts, warnings)
    value_positions(positions, columns, warnings)
    check_total(rows, warnings)
    weights_from = settle_weights(positions, accounts, warnings)
    _note_unnamed([position for position in positions if position.sort == "unnamed"], warnings)
    if "shares" in columns.of and (
        uncounted := [p.asset for p in positions if p.sort == "asset" and p.shares is None]
    ):
        message = f"There is no quantity for {listed(uncounted)}, so the shares leave them out."
        warnings.append(Notice(code="shares_incomplete", message=message))
    by_asset = _by_asset(positions, warnings)
    check_assets(len(by_asset), limits)
    note_encoding(listing.grid, list(by_asset), warnings)

    cash = [position for position in positions if position.sort == "cash"]
    if not cash:
        note_cash_above(listing, warnings)
    if "value" in columns.of and "price" not in columns.of and (cash or "shares" in columns.of):
        note_scale_above(listing, columns.heading(columns.of["value"]), warnings)
    amounts = [position.value for position in cash if position.value is not None]
    read_as = HoldingsReadAs(
        **facts,
        decimal=decimal,
        columns={role: columns.heading(column) for role, column in columns.of.items()},
        weights_from=weights_from,
        unit=unit,
        cash_rows=[position.label[:256] for position in cash],
        total_rows=[p.label[:256] or f"row {p.row + 1}" for p in rows if p.sort == "total"],
        merged=[asset for asset, lots in by_asset.items() if len(lots) > 1],
        ignored_columns=[h for i, h in enumerate(columns.headings) if h and i not in columns.of.values()],
    )
    sectors = {
        a: p.texts["sector"][:256] for a, lots in by_asset.items() for p in lots if "sector" in p.texts
    }
    return Holdings(
        weights=_added(by_asset, "weight") if weights_from else None,
        shares=_added(by_asset, "shares") if "shares" in columns.of else None,
        prices={asset: p.price for asset, lots in by_asset.items() for p in lots if p.price} or None,
        cash=math.fsum(amounts) if amounts else None,
        sectors=sectors or None,
        read_as=read_as,
        warnings=warnings,
    )


def read_by_asset(raw: bytes, limits: Limits) -> tuple[dict[str, float], list[Notice]]:
    """Two columns, of assets and numbers, as they stand; only a percent sign scales one."""
    hints = HoldingsHints(asset_column="1", weight_column="2", unit="fraction")
    found = read_holdings(raw, hints, limits)
    if found.read_as.merged:
        raise invalid_data("file", f"{listed(found.read_as.merged)} must have one row each.")
    if len(found.read_as.columns) > 2 or found.read_as.ignored_columns:
        raise invalid_data("file", "The table must have two columns: the assets, and a number for each.")
    return found.weights or {}, found.warnings


def _choose_listing(
    raw: bytes, hints: HoldingsHints, limits: Limits, warnings: list[Notice]
) -> tuple[Listing, dict[str, Any]]:
    grids = Unpacker(hints.encoding, limits, warnings, holdings=True).grids(raw)
    named = {name.lower() for name in named_columns(hints).values() if not name.isdecimal()}
    found = [listing for grid in grids for listing in find_listings(open_positions(grid), named, limits)]
    listings = [part for listing in found if not _lists_trades(listing) for part in _apart(listing)]
    if not listings:
        what = "lists transactions, not positions" if found else "has no table of holdings"
        raise invalid_data(
            "file", f"The file {what}. It needs a row for each asset, with a weight, quantity or value."
        )

    def merit(listing: Listing) -> tuple[bool, bool, int]:
        roles = {role for heading in listing.headings for role in roles_of(heading)}
        has_amounts = bool({"weight", "shares", "value"} & roles)
        return has_amounts and "asset" in roles, has_amounts and "name" in roles, len(listing.rows)

    chosen, facts = choose_block(listings, hints.table, warnings, listings.index(max(listings, key=merit)))
    rivals = [other for other in listings if other is not chosen and any(merit(other)[:2])]
    if rivals and hints.table is None and warnings[-1].code == "other_tables":
        advice = " Their positions are not counted: if they belong to this account, put all under one header."
        warnings[-1] = Notice(code="other_tables", message=warnings[-1].message + advice)
    return chosen, facts


def _find_decimal(listing: Listing, columns: Columns, warnings: list[Notice]) -> str:
    numbers = [column for role, column in columns.of.items() if role in NUMBERS]
    try:
        return find_decimal(listing, numbers, columns.headings, warnings)
    except Refusal:
        if listing.grid.facts.get("separator") != ",":
            raise
    message = "Numbers such as 1,200 were read as thousands. If they have decimals, set decimal=comma."
    warnings.append(Notice(code="decimal_assumed", message=message))
    return "point"


def _lists_trades(listing: Listing) -> bool:
    return any("transaction" in roles_of(heading) for heading in listing.headings)


def _apart(listing: Listing) -> list[Listing]:
    """A repeated header begins another account or page; but in a fund of funds, its holdings again."""
    grid = listing.grid
    titles = [" ".join(map(grid.text, range(max(top - 3, 0), top))).lower() for top in listing.parts]
    if len(listing.parts) < 2 or not all("holdings as of" in title for title in titles[1:]):
        return [listing]
    ends = [*listing.parts[1:], len(grid.lines)]
    parts = [
        replace(listing, above=[top], parts=[top], rows=[row for row in listing.rows if top < row < end])
        for top, end in list(zip(listing.parts, ends, strict=True))[:20]
    ]
    return [part for part in parts if part.rows]


def _count_accounts(listing: Listing, columns: Columns, positions: list[Position]) -> int:
    """How many wholes the file's weights add up to."""
    named = len({position.texts["account"] for position in positions if "account" in position.texts})
    count = max(named, len(listing.parts), 1)
    total = sum(position.weight or 0 for position in positions)
    is_one_whole = min(abs(total - 1), abs(total / 100 - 1)) < 0.05
    by_class: defaultdict[str, float] = defaultdict(float)
    for position in positions:
        by_class[position.texts.get("asset_class", "")] += position.weight or 0
    if count == 1 and len(by_class) > 1 and all(abs(whole - 100) < 0.5 for whole in by_class.values()):
        return len(by_class)  # as in Interactive Brokers' percent of NAV
    return 1 if is_one_whole or (named < 2 and not columns.weights_by_account and total < 150) else count


def _refuse_several_dates(listing: Listing, positions: list[Position]) -> None:
    column = next((i for i, heading in enumerate(listing.headings) if names_dates(heading)), None)
    held = [position for position in positions if position.sort == "asset"]
    if column is None or folded(listing.headings[column]) == "tradedate":  # that of a lot
        return
    pairs = {(listing.grid.cell(position.row, column), position.asset) for position in held}
    dates, assets = {date for date, _ in pairs}, {asset for _, asset in pairs}
    if (
        len(dates) > 1
        and len(assets) > 1
        and len(pairs) >= max(0.5 * len(dates) * len(assets), 1.5 * len(assets))
    ):
        raise invalid_data(
            "file",
            f"The file lists the same assets on {len(dates):,} dates in {shown(listing.headings[column])}. "
            "Keep the rows of one date; or, if they are lots, head that column 'Acquired'.",
        )


def _note_unnamed(unnamed: list[Position], warnings: list[Notice]) -> None:
    if held := [p for p in unnamed if p.weight or p.value or (p.shares and p.weight is None)]:
        weight = sum(position.weight or 0 for position in held)
        share = f", with {weight:.2%} of the whole" if weight else ""
        names = listed(position.label or f"row {position.row + 1}" for position in held)
        message = (
            f"Left out, for want of a ticker{share}: {names}. "
            "Fill in their tickers, or set asset_column to a column that names them all."
        )
        warnings.append(Notice(code="rows_unnamed", message=message))


def _by_asset(positions: list[Position], warnings: list[Notice]) -> dict[str, list[Position]]:
    """Rows with one ticker are one asset, unless they have two names and two prices, as on two exchanges."""
    by_asset: defaultdict[str, list[Position]] = defaultdict(list)
    renamed = {}
    for position in (position for position in positions if position.sort == "asset"):
        asset = position.asset
        if len(asset) > 256 or asset == "*":
            raise invalid_data("file", f"Row {position.row + 1}: {shown(asset)} cannot be an asset's name.")
        if asset in by_asset and _are_two_companies(by_asset[asset][0], position):
            asset = f"{asset} ({position.texts['name']})"[:256]
            renamed[asset] = position.asset
        by_asset[asset].append(position)
    if renamed:
        message = f"Companies that share a ticker were kept apart, the later ones as {listed(renamed)}."
        warnings.append(Notice(code="tickers_shared", message=message))
    if repeated := [a for a, lots in by_asset.items() if len(lots) > 1 and _may_be_a_slip(lots)]:
        message = f"The rows for {listed(repeated)} were added up. If one is a repeat, remove it."
        warnings.append(Notice(code="rows_merged", message=message))
    return by_asset


def _are_two_companies(one: Position, other: Position) -> bool:
    first, second = (folded(position.texts.get("name", ""))[:8] for position in (one, other))
    same_price = bool(one.price and other.price and math.isclose(one.price, other.price, rel_tol=0.05))
    return bool(first and second) and first != second and not same_price


def _may_be_a_slip(lots: list[Position]) -> bool:
    """Accounts and lots differ in their account or their size."""
    rows = {(lot.texts.get("account"), lot.shares) for lot in lots}
    return len(rows) < len(lots) and any(lot.weight or lot.shares for lot in lots)


def _added(by_asset: dict[str, list[Position]], role: str) -> dict[str, float]:
    known = {a: [x for lot in lots if (x := getattr(lot, role)) is not None] for a, lots in by_asset.items()}
    return {asset: math.fsum(numbers) for asset, numbers in known.items() if numbers}
