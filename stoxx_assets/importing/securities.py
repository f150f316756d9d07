"""Rows of `securities` for new identifiers, and the currency of a file's quotes."""

import re
from dataclasses import replace

import polars as pl

from stoxx_assets.errors import StoxxError, listed
from stoxx_assets.importing.contents import Contents
from stoxx_assets.importing.delivery import FUND, Delivery, Notes, frame
from stoxx_assets.importing.merging import new_rows
from stoxx_assets.readers.countries import country_code
from stoxx_assets.readers.sources.listings import LISTINGS, Listing
from stoxx_assets.readers.sources.quotes import INVESTING
from stoxx_assets.tables.codes import MINOR_UNITS, unit_of

_REMEDY = "If not, correct it in inputs/securities/; {} sets it for new securities"
UNSTATED = Listing()
_COUNTRY_OF = {unit_of(str(at.currency)).currency: at.country for at in LISTINGS.values() if at.currency != "EUR"}


def stated_listing(currency: str | None, country: str | None) -> Listing:
    if currency and not re.fullmatch("[A-Z]{3}", currency) and currency not in MINOR_UNITS:
        raise StoxxError(f"--quote-currency is {currency!r}, but must be a code such as EUR, or GBp for pence.")
    if country and not country_code(country):
        raise StoxxError(f"--country is {country!r}, but must be a two-letter code such as DE.")
    return Listing(currency, country_code(country) if country else None)


def listing_of(ticker: str) -> Listing:
    """What the ticker's suffix says. American tickers have none."""
    if re.fullmatch(r"[A-Z]{1,5}(-[A-Z]{1,2}|\.[ABC])?", ticker):
        return LISTINGS["US"]
    return LISTINGS.get(ticker.rpartition(".")[2].upper(), UNSTATED) if "." in ticker else UNSTATED


def add_securities(delivery: Delivery, contents: Contents, stated: Listing, notes: Notes) -> None:
    given, held = delivery.rows("securities"), contents.rows("securities")
    if FUND in delivery.marks:
        in_pence = pl.when(exchange="XLON", currency="GBP").then(pl.lit("GBp")).otherwise("currency")
        if given.filter(exchange="XLON", currency="GBP").height:
            notes.add("London's stocks are entered in pence (GBp), in which their prices will come")
        given = given.with_columns(currency=in_pence)
    given = new_rows("securities", given, held, delivery.name, notes)
    quoted = dict(
        delivery.rows("prices").drop_nulls("currency").group_by("security_id").agg(pl.last("currency")).rows()
    )
    known = {*held["security_id"], *given["security_id"]}
    rows = [
        _security(name, replace(stated, currency=quoted.get(name, stated.currency)), delivery, notes)
        for name in delivery.security_ids
        if name not in known
    ]
    for column, option in (("currency", "--quote-currency"), ("country", "--country")):
        if unknown := [str(row["security_id"]) for row in rows if row[column] is None]:
            raise StoxxError(
                f"{delivery.name} does not show the {column} of {listed(unknown)}. Give {option}, or import a "
                "securities file with it. For an index's levels, give --table reference_levels."
            )
    contents.add("securities", delivery.name, pl.concat([given, frame("securities", pl.DataFrame(rows))]))


def _security(name: str, stated: Listing, delivery: Delivery, notes: Notes) -> dict[str, str | None]:
    usual = listing_of(name)
    is_foreign = stated.currency not in (None, "USD") or stated.country not in (None, "US")
    # A bare ticker is American by custom only, and Investing.com uses it for all exchanges.
    if usual.country == "US" and not name.upper().endswith(".US") and (is_foreign or delivery.source == INVESTING):
        usual = UNSTATED
    isin = name if re.fullmatch(r"[A-Z]{2}[A-Z0-9]{9}\d", name) else None
    currency = stated.currency or usual.currency
    country = (
        stated.country or usual.country or (isin and isin[:2]) or _COUNTRY_OF.get(unit_of(currency or "").currency)
    )
    if not stated.currency:
        unit = f"{currency}, which is 1/100 {unit_of(currency).currency}" if currency in MINOR_UNITS else currency
        notes.add(f"taken from the ticker to be quoted in {unit}. {_REMEDY.format('--quote-currency')}", name)
    if not stated.country:
        note_country(name, country, notes)
    return {
        "security_id": name,
        "name": name,
        "country": country,
        "currency": currency,
        "isin": isin,
        "exchange": usual.exchange,
    }


def note_country(name: str, country: str | None, notes: Notes) -> None:
    notes.add(f"taken from the listing to be taxed in {country}. {_REMEDY.format('--country')}", name)


def with_currencies(delivery: Delivery, contents: Contents, stated: Listing, notes: Notes) -> Delivery:
    """The delivery, with a currency in prices and dividends exactly where it is not the security's."""
    own = dict(contents.rows_of("securities", delivery.security_ids).select("security_id", "currency").rows())
    quoted = {name: stated.currency or currency for name, currency in own.items()}
    for name, currency in own.items():
        usual = listing_of(name).currency
        is_minor = usual in MINOR_UNITS and unit_of(usual).currency == currency
        if is_minor and delivery.marks and not stated.currency and delivery.rows("prices")["currency"].has_nulls():
            quoted[name] = usual
            notes.add(
                f"{currency} in the home, but the file is taken to be in {usual}: else give --quote-currency", name
            )
    security = pl.col("security_id")
    currency = pl.coalesce("currency", security.replace_strict(quoted, default=None, return_dtype=pl.String))
    differing = pl.when(currency != security.replace_strict(own, default=None, return_dtype=pl.String)).then(currency)
    priced = {name: rows for name, rows in delivery.tables.items() if name in ("prices", "dividends") and rows.height}
    restated = {name: rows.with_columns(currency=differing) for name, rows in priced.items()}
    return replace(delivery, tables={**delivery.tables, **restated})
