"""What column headings mean, in the languages and spellings of the usual data sources."""

import re
import unicodedata
from functools import lru_cache

_DATES = (
    "date dates datum data fecha datetime timestamp time day week month quarter year period jahr monat "
    "tradedate tradingdate pricedate asof asofdate observationdate caldt datadate dlycaldt mthcaldt "
    "yyyymm yyyymmdd 日期 日付 날짜 дата"
)
# Best first.
_ASSETS = (
    "permno ticker tickers symbol symbols tic asset isin cusip sedol ric instrument security stock fund "
    "code id name variable"
)
_READABLE = {
    "adjusted": "adjclose adjustedclose adjusted closeadj closeadjusted adjcloseprice adjustedcloseprice "
    "adjustedprice adjprice priceadjusted",
    "close": "close closeprice closingprice priceclose closelast last lastprice pxlast settle schluss "
    "schlusskurs letzter zuletzt cloture dernier cierre ultimo chiusura fechamento slotkoers zamkniecie "
    "收盘 收盘价 終値 종가",
    "return": "return returns ret totalreturn dailyreturn dailyreturns "
    "monthlyreturn monthlyreturns dlyret mthret rendite",
    "price": "price prices prc nav kurs preis prix cours precio preco prezzo",
    "value": "value wert",
}
_OTHER_FIELDS = (
    "open high low volume vol openprice highprice lowprice priceopen pricehigh pricelow adjopen adjhigh "
    "adjlow adjvolume pxopen pxhigh pxlow pxvolume dividend dividends dividendamount divcash stocksplits "
    "splitfactor splitcoefficient capitalgains change changepercent openint openinterest vwap turnover "
    "marketcap bid ask prevclose trades currency erster eroffnung hoch tief stuecke stucke volumen umsatz "
    "ouverture plushaut plusbas apertura maximo minimo massimo abertura maxima minima var otwarcie "
    "najwyzszy najnizszy wolumen "
    "开盘 最高 最低 成交量 开盘价 最高价 最低价 始値 高値 安値 出来高 시가 고가 저가 거래량"
)


@lru_cache(maxsize=4096)
def folded(heading: str) -> str:
    """`Adj. Close*`, `5. adjusted close` and `Close (USD)` lose what does not tell them apart."""
    heading = re.sub(r"^\d\. |(?<=.)[(\[][^()\[\]]*[)\]]$", "", heading[:80])
    return "".join(c for c in unicodedata.normalize("NFKD", heading.lower()) if c.isalnum())


_DATE_KEYS = frozenset(map(folded, _DATES.split()))
_ASSET_KEYS = _ASSETS.split()
_ROLES = {
    folded(word): role
    for role, words in {**_READABLE, "other": _OTHER_FIELDS}.items()
    for word in words.split()
}


def names_dates(heading: str) -> bool:
    return folded(heading) in _DATE_KEYS


def asset_rank(heading: str) -> int | None:
    """For a heading over assets' names: lower is better."""
    key = folded(heading)
    return _ASSET_KEYS.index(key) if key in _ASSET_KEYS else None


def field_role(heading: str) -> str | None:
    """`adjusted`, `close`, `return`, `price`, `value`, `other` (never read unasked), or None if no field."""
    return _ROLES.get(folded(heading))


def best_field(headings: list[str], kind: str | None) -> str | None:
    roles = list(_READABLE)
    if kind:
        roles.sort(key=lambda role: (role == "return") != (kind == "returns"))
    return next((heading for role in roles for heading in headings if field_role(heading) == role), None)


def are_fields(headings: list[str]) -> bool:
    """Whether these are one instrument's fields. A few may be tickers, as LOW, OPEN and NAV are."""
    roles = [field_role(heading) for heading in headings if heading]
    known = [role for role in roles if role]
    if not set(known) - {"other"}:
        return len(known) == len(roles) >= 4
    decisive = bool({"adjusted", "close"} & set(known)) or "volume" in map(folded, headings)
    return len(known) == len(roles) or (len(known) >= (2 if decisive else 4) and 4 * len(known) >= len(roles))


def split_heading(heading: str) -> tuple[str, str] | None:
    """The asset and field in `AAA.Close`, `Adj Close_AAA` or `('Close', 'AAA')`."""
    if pair := re.fullmatch(r"""[(\[]['"](.*?)['"], ?['"](.*)['"][)\]]""", heading[:300]):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(heading[: m.start()], heading[m.end() :]) for m in re.finditer(r"[ ._:|]", heading[:80])]
    found = [(a, b) for left, right in cuts for a, b in ((left, right), (right, left)) if a and field_role(b)]
    return max(found, key=lambda pair: len(pair[1]), default=None)
