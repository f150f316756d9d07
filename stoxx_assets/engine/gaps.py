"""What would stop a calculation, found beforehand and traced to the file and row that needs it."""

from collections.abc import Callable, Collection, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.engine.divisors import DivisorError
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.magnitudes import InputRows, Suspect, likeliest_cause
from stoxx_assets.engine.market import CREATES_LINE, Market
from stoxx_assets.engine.problems import Row, problems_in
from stoxx_assets.engine.valuation import LARGEST_MARKET_CAP, MarketCapError, Valuation
from stoxx_assets.errors import InputError, Problem, StoxxError
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import VARIANTS

NO_PRICE = "has no price on or before"

_SOURCE = ("source_file", "source_row")


class Sources(NamedTuple):
    """Where an index's gaps are traced to."""

    market: Market
    definition: str
    """The definition's file."""
    compositions: Callable[[], pl.DataFrame]
    """Gives the compositions of all time. It is asked for only if there is a gap."""
    inputs: InputRows = lambda table, _column, _values: table.empty()
    """Gives the input rows of prices and rates, whose files and rows the market does not keep."""

    def likeliest_cause(self, index: IndexDefinition, security_ids: Collection[str], day: date) -> Suspect | None:
        return likeliest_cause(self.market, index, security_ids, day, self.compositions(), self.inputs)


def impossible_events(steps: pl.DataFrame) -> list[Problem]:
    """Events that hand out more than the security is worth, or buy back more shares than there are."""
    takes_all_shares = pl.col("share_ratio") <= 0
    takes_all_value = (pl.col("gross_before") > 0) & (pl.col("gross_adjusted") <= 0) & ~takes_all_shares

    def too_large(step: Row) -> str:
        handed_out = step["gross_before"] - step["gross_adjusted"]
        return (
            f"the {step['action'].replace('_', ' ')} of {step['security_id']} on {step['ex_date']} takes "
            f"{handed_out:.10g} {step['currency']} a share, which is at or above the price of "
            f"{step['gross_before']:.10g}. Check the amount and its currency"
        )

    return [
        *problems_in(rows_where(steps, takes_all_value), too_large),
        *problems_in(
            rows_where(steps, takes_all_shares),
            "the self-tender of {security_id} on {ex_date} has more tendered_shares than there are shares",
        ),
    ]


def possible_steps(steps: pl.DataFrame) -> pl.DataFrame:
    """The steps without the impossible ones, and without those that start from such a step's result."""
    prices = [f"{variant}_{moment}" for variant in VARIANTS for moment in ("before", "adjusted")]
    takes_all_value = (pl.col("gross_before") > 0) & (pl.col("gross_adjusted") <= 0)
    is_impossible = pl.any_horizontal(takes_all_value, pl.col(prices) < 0, pl.col("share_ratio", "factor_ratio") <= 0)
    return steps.filter(~is_impossible.fill_null(False))


def rights_without_a_close(steps: pl.DataFrame) -> list[Problem]:
    is_undecided = (
        pl.col("action").str.contains("rights") & pl.col("gross_before").is_null() & (pl.col("share_ratio") != 1)
    )
    cause = "{security_id} has no close before {ex_date}, so its rights are taken to be in the money"
    return problems_in(rows_where(steps, is_undecided & pl.col("price").is_not_null()), cause)


def incomplete_events(steps: pl.DataFrame) -> pl.DataFrame:
    """The events that lack a result in some variant, for want of a price, a tax rate or a currency rate."""
    results = (*(f"{variant}_adjusted" for variant in VARIANTS), "distribution_per_share")
    return rows_where(steps, pl.any_horizontal(pl.col(results).is_null()))


def index_gaps(valuation: Valuation, steps: pl.DataFrame, sources: Sources) -> list[Problem]:
    """All that the index needs on its days and the inputs lack. `steps` that lack nothing may be left out."""
    index, first = valuation.index, sources.market.history.first
    if index.base_date < first or not len(valuation.members(valuation.base_day)):
        lacks = f"prices begin on {first}" if index.base_date < first else "compositions gives it no member by then"
        return [Problem(sources.definition, None, f"{index.id} has the base date {index.base_date}, but {lacks}")]
    problems = [*_event_gaps(valuation, steps), *_member_gaps(valuation, sources)]
    if not problems and (cause := next(_other_gaps(valuation), None)):
        return [Problem(sources.definition, None, cause)]
    return problems


def _event_gaps(valuation: Valuation, steps: pl.DataFrame) -> list[Problem]:
    if steps.is_empty():
        return []
    index, closes = valuation.index, valuation.prices.closes
    needed = [f"{variant}_adjusted" for variant in index.calculated_variants]
    needed += ["distribution_per_share"] if index.has_points else []
    had_price = pl.all_horizontal(pl.col(f"{variant}_before").is_not_null() for variant in VARIANTS)
    steps = rows_where(
        steps, pl.any_horizontal(pl.col(needed).is_null()) & (had_price | (pl.col("action") == NEW_LINE))
    )
    security, day = closes.security_of(steps), closes.day_of(steps)
    steps = rows_where(steps, valuation.holds(security, day) & (day > valuation.base_day))

    def cause(step: Row) -> str:
        event = f"the {step['action'].replace('_', ' ')} of {step['security_id']} on {step['ex_date']}"
        if step["tax_rate"] is None and step["gross_adjusted"] is not None:
            return f"{event} is taxed, but there is no withholding tax rate for {step['country']} on that day"
        if step["action"] == "self_tender":
            return f"{event} needs the share count, but shares has no earlier row for it"
        return f"{event} is in {step['paid_in']}, but fx_rates has no earlier rate to turn it into {step['currency']}"

    return problems_in(steps, cause)


def _member_gaps(valuation: Valuation, sources: Sources) -> list[Problem]:
    index, closes = valuation.index, valuation.prices.closes
    in_force, security, day = valuation.in_force()
    # A member is first valued at the base date's close, or at the close before it joins.
    at_base = day == valuation.base_day
    valued_on = np.where(at_base, day, day - 1)
    price = np.where(at_base, valuation.prices.closing(security, day), valuation.prices.opening(security, day))
    lacks_rate = np.asarray(np.isnan(valuation.fx(security, valued_on)).any(axis=0))
    lacks_price = np.isnan(price).all(axis=0) & np.isnan(closes.close[security, valued_on])
    if not (lacks_price | lacks_rate | ~(valuation.holding_column("quantity")[in_force] > 0)).any():
        return []
    rows = valuation.holdings[in_force].with_columns(
        valued_on=pl.Series(valuation.days[valued_on]), index_id=pl.lit(index.id)
    )

    def no_rate(row: Row) -> str:
        day = np.array([row["valued_on"]], dtype="datetime64[D]")
        needed = {name for currency in index.currencies for name in rates_needed(row["currency"], currency)}
        missing = [name for name in sorted(needed) if np.isnan(sources.market.rates.per_euro(name, day)).any()]
        return f"{index.id} needs a rate for {' and '.join(missing)} on or before {row['valued_on']} in fx_rates"

    no_quantity = (
        "{security_id} is in {index_id} on {date}, but shares has no row for it by then"
        if index.weighting == "market_cap"
        else "{security_id} is in the price-weighted {index_id} on {date}, but has no weighting_factor "
        "(or one that cannot follow a later rights issue, for lack of a close before it)"
    )
    rounds_to_zero = (
        "the quantity of {security_id} in {index_id} rounds to zero on {date}: scale the weighting factors up"
    )
    for row in rows.filter(pl.col("quantity") == 0).sort("date", "security_id").head(1).iter_rows(named=True):
        if (suspect := sources.likeliest_cause(index, [row["security_id"]], row["date"])) and suspect.excess > 1:
            return [suspect.problem(rounds_to_zero.format_map(row))]
    checks = (
        (rows.filter(lacks_price), f"{{security_id}} is in {{index_id}}, but {NO_PRICE} {{valued_on}}"),
        (rows.filter(lacks_rate).sort("valued_on").unique("currency", keep="first"), no_rate),
        (rows.filter(pl.col("quantity").is_null()), no_quantity),
        (rows.filter(pl.col("quantity") == 0), rounds_to_zero),
    )
    return [
        problem
        for offenders, cause in checks
        if offenders.height
        for problem in problems_in(_with_source(offenders, index, sources), cause)
    ]


def _with_source(members: pl.DataFrame, index: IndexDefinition, sources: Sources) -> pl.DataFrame:
    """Each security's first offence, with the row that brought it into the index."""
    lines = sources.market.corporate_actions.filter(CREATES_LINE)
    compositions = sources.compositions().filter(index_id=index.id)
    entries = pl.concat(
        [
            lines.select(pl.col("other_security_id").alias("security_id"), *_SOURCE, since="ex_date"),
            compositions.select("security_id", *_SOURCE, since="effective_date"),
        ]
    ).sort("since")
    first = members.sort("date").unique("security_id", keep="first", maintain_order=True)
    return first.join_asof(entries, left_on="date", right_on="since", by="security_id", check_sortedness=False)


def _other_gaps(valuation: Valuation) -> Iterator[str]:
    index, moves = valuation.index, valuation.moves
    members = valuation.members(valuation.base_day)
    at_base = np.full(len(members), valuation.base_day)
    for security, day, values in (
        (members, at_base, valuation.closing_values(members, at_base)),
        (moves.security, moves.day, moves.after),
    ):
        for unknown in np.flatnonzero(np.isnan(values).any(axis=(0, 1))):
            yield (
                f"{valuation.securities['security_id'][int(security[unknown])]} has no price in {index.id} on "
                f"{valuation.days[day[unknown]]}: it has not traded since an event that lacks a withholding tax "
                "rate, a currency rate or a share count"
            )
    emptied = np.flatnonzero(valuation.member_counts() == 0)
    if len(emptied):
        yield f"{index.id} has no member left on {valuation.days[valuation.base_day + emptied[0]]}"


def divisor_gaps(error: StoxxError, index: IndexDefinition, sources: Sources) -> list[Problem]:
    """Why the divisors of an index that has no other gap failed: a value out of all scale, or else a composition."""
    if isinstance(error, MarketCapError):
        suspect = sources.likeliest_cause(index, [error.security_id], error.day)
        # Members of a usual size can only pass the limit together.
        if suspect and (suspect.excess > 1 or error.value > LARGEST_MARKET_CAP):
            return [suspect.problem(str(error))]
    if isinstance(error, DivisorError):
        in_force = sources.compositions().filter(pl.col("effective_date") <= error.day, index_id=index.id)
        suspect = sources.likeliest_cause(index, in_force["security_id"].unique().to_list(), error.day)
        if suspect and suspect.excess > 1:
            return [suspect.problem(str(error))]
        first_row = in_force.sort("effective_date", "source_row", descending=[True, False]).head(1)
        return [Problem(file, row, str(error)) for file, row in first_row.select(_SOURCE).iter_rows()]
    return error.problems if isinstance(error, InputError) else [Problem(sources.definition, None, str(error))]
