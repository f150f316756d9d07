"""What a home still lacks for a run."""

from collections.abc import Collection, Iterator

import polars as pl

from stoxx_assets.errors import listed
from stoxx_assets.importing.contents import Contents
from stoxx_assets.readers.home_files import shipped_tax_rates
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import unit_of

_STALE_DAYS = 7


def needed_currencies(
    contents: Contents, indices: Collection[IndexDefinition], others: Collection[str] = ()
) -> set[str]:
    """The currencies that need a rate: none in a home of one currency."""
    codes = {code for index in indices for code in index.currencies} | {unit_of(code).currency for code in others}
    for table in ("securities", "prices", "dividends"):
        codes |= {unit_of(code).currency for code in contents.rows(table)["currency"].drop_nulls().unique()}
    return codes - {"EUR"} if len(codes) > 1 else set()


def still_missing(contents: Contents, indices: Collection[IndexDefinition]) -> Iterator[str]:
    securities, prices, members = (contents.rows(table) for table in ("securities", "prices", "compositions"))
    if unpriced := sorted(set(securities["security_id"]) - set(prices["security_id"].unique())):
        yield f"prices for {listed(unpriced)}"
    elif prices.is_empty():
        yield "prices"
    rates = dict(contents.rows("fx_rates").group_by("currency").agg(pl.max("date")).rows())
    needed = sorted(needed_currencies(contents, indices))
    if absent := [code for code in needed if code not in rates]:
        yield f"exchange rates for {listed(absent)}, such as the ECB's eurofxref-hist.csv"
    last = prices.select(pl.max("date")).item()
    if stale := [code for code in needed if last and code in rates and (last - rates[code]).days > _STALE_DAYS]:
        yield f"exchange rates up to {last} for {listed(stale)}"
    paying = securities.join(contents.rows("dividends"), on="security_id", how="semi")
    taxed = {*shipped_tax_rates()["country"], *contents.rows("withholding_taxes")["country"]}
    if untaxed := sorted(set(paying["country"]) - taxed):
        yield f"withholding_taxes for {listed(untaxed)}"
    for index in (index for index in indices if index.weighting == "market_cap"):
        uncounted = members.filter(index_id=index.id).join(contents.rows("shares"), on="security_id", how="anti")
        if uncounted.height:
            yield f"shares for {listed(uncounted['security_id'].unique().sort())}, in {index.id}"
    for index_id in sorted(set(members["index_id"]) - {index.id for index in indices}):
        yield f"a definition of {index_id}: import again with --index {index_id}"
    if not indices and members.is_empty():
        yield "an index: import again with --index ID --equal-weight, or write a definition in indices/"
