"""A period's dividends, actions and `shares` rows as one list of steps, in the order in which they apply."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import ACTIONS, SPLITS, WORTHLESS
from stoxx_assets.engine.arrays import (
    Dates,
    Integers,
    date_column,
    dates,
    floats,
    in_order,
    numbers,
    repeated,
    rows_where,
)
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.closes import Closes
from stoxx_assets.engine.market import HAS_RIGHTS_LINE, Market
from stoxx_assets.engine.rounding import FREE_FLOAT_PLACES, with_rounded
from stoxx_assets.engine.taxes import with_country_rates

NEW_LINE = "new_line"
SHARES_ROW = "shares"
DELETION_PRICE = "deletion_price"
RIGHTS_LAPSE = "rights_lapse"
OFFER_PRICE = "offer_price"

AT_CLOSE = (RIGHTS_LAPSE, OFFER_PRICE, DELETION_PRICE)
"""The steps that state a price in the place of the day's close."""
STEP_ORDER = (NEW_LINE, *ACTIONS, SHARES_ROW, *AT_CLOSE)

_COUNTS_ALONE = (SHARES_ROW, *SPLITS)

_NUMERIC_TERMS = (
    "amount",
    "held",
    "received",
    "rights",
    "price",
    "price_high",
    "tendered_shares",
    "dividend_disadvantage",
    "tax_rate",
)
# Sorting by the terms too keeps the result independent of the order of the input's rows.
_TERMS = ("treatment", *_NUMERIC_TERMS, "other_security_id", "tax_source")

_STATED_PRICE = ("security_id", "price", "source_file", "source_row", "ex_date")
_ACTION = pl.Enum(STEP_ORDER)
# Every column, so that each kind of event needs to bring only its own, and only if it occurs.
_NO_EVENTS = pl.DataFrame(
    schema={
        "ex_date": pl.Date,
        **dict.fromkeys(("security_id", "action", "treatment", "paid_in", "other_security_id"), pl.String),
        **dict.fromkeys((*_NUMERIC_TERMS, "shares", "free_float"), pl.Float64),
        "tradable": pl.Boolean,
        "source_file": pl.String,
        "source_row": pl.Int64,
    }
)
_NO_STEPS = pl.DataFrame(
    schema={
        **_NO_EVENTS.schema,
        **dict.fromkeys(("country", "currency", "tax_source"), pl.String),
        "has_left": pl.Boolean,
        "day": pl.Int64,
        **dict.fromkeys(("event", "parent_event"), pl.get_index_type()),
    }
)

IS_PAID = pl.col("cancelled_date").is_null() | (pl.col("cancelled_date") > pl.col("ex_date"))


def in_period(market: Market, days: Dates, column: str) -> pl.Expr:
    """Whether a date takes effect on one of `days[1:]`. All before the first price does so on its day."""
    close_before: date = days[0].item()
    last: date = days[-1].item()
    if len(days) == 1:
        return pl.lit(False)
    if close_before < market.history.first:
        return pl.col(column) <= last
    return pl.col(column).is_between(close_before, last, closed="right")


def effective_day(days: Dates, own_dates: Dates) -> Integers:
    """The place in `days` of the first dissemination day on or after each date."""
    return np.maximum(np.searchsorted(days, own_dates), 1)


def with_effective_day(rows: pl.DataFrame, days: Dates, column: str) -> pl.DataFrame:
    return rows.hstack([pl.Series("day", effective_day(days, dates(rows, column)))])


def steps_of_period(market: Market, calendar: Calendar, closes: Closes) -> pl.DataFrame:
    """One row per step, sorted by security and then by order. The first day of `closes` is that before the period."""
    deletions = market.deletions.hstack([date_column("last_day", calendar.before(dates(market.deletions, "ex_date")))])
    if deletions.height > 1:
        deletions = deletions.unique(["security_id", "last_day"], keep="first", maintain_order=True)
    days = closes.days
    due = in_period(market, days, "ex_date")
    parts = [_NO_STEPS, _around_deletions(_shares_rows(market, due), deletions, closes)]
    events = [*_dividends(market, due), *_actions(market, due)]
    events += [*_offer_prices(market, due), *_deletion_prices(deletions, due)]
    if events:
        stated = pl.concat([_NO_EVENTS, *events], how="diagonal")
        parts += _priced_steps(_around_deletions(stated, deletions, closes), market, days)
    steps = pl.concat(parts, how="diagonal").with_columns_seq(
        pl.col("action").cast(_ACTION),
        pl.col("dividend_disadvantage").fill_null(0),
        pl.col("has_left").fill_null(False),
    )
    if events:
        return steps.sort("security_id", "ex_date", "action", *_TERMS)
    return in_order(steps, np.lexsort((dates(steps, "ex_date"), market.places.of(steps["security_id"]))))


def _around_deletions(events: pl.DataFrame, deletions: pl.DataFrame, closes: Closes) -> pl.DataFrame:
    """The events with their day. A security `has_left` from its last close in the indices until it has a close again.

    What goes ex between that last close and the deletion still counts for the lines that it creates. Later events
    count only if they change the share count without regard to a price.
    """
    events = with_effective_day(events, closes.days, "ex_date")
    if deletions.is_empty() or events.is_empty():
        return events
    events = events.sort("ex_date", maintain_order=True).join_asof(
        deletions.select("security_id", "last_day", deleted_on="ex_date"),
        left_on="ex_date",
        right_on="last_day",
        by="security_id",
        allow_exact_matches=False,
        check_sortedness=False,
    )
    last_trade = pl.Series(closes.traded_on[closes.security_of(events), events["day"].to_numpy() - 1])
    events = events.with_columns(has_left=(pl.col("deleted_on").to_physical() > last_trade).fill_null(False))
    counts = ~pl.col("has_left") | (pl.col("ex_date") <= pl.col("deleted_on")) | pl.col("action").is_in(_COUNTS_ALONE)
    return events.filter(counts).drop("last_day", "deleted_on")


def _priced_steps(events: pl.DataFrame, market: Market, days: Dates) -> list[pl.DataFrame]:
    """The events with their taxes and in their security's currency, and the steps of the lines that they create."""
    events = events.join(market.securities.select("security_id", "country", "currency"), on="security_id")
    events = with_rounded(_with_tax_rates(events, market), *_NUMERIC_TERMS)
    events = _in_quote_currency(events, market, days).with_row_index("event")
    return [events, _line_steps(events, market)]


def _dividends(market: Market, due: pl.Expr) -> Iterator[pl.DataFrame]:
    # A dividend from before the first price has nothing to adjust.
    is_paid = IS_PAID & (pl.col("ex_date") > market.history.first) & (pl.col("amount") != 0)
    if (paid := rows_where(market.dividends, due & is_paid)).is_empty():
        return
    yield paid.select(
        "ex_date",
        "security_id",
        "amount",
        "tax_rate",
        "source_file",
        "source_row",
        action=pl.lit("dividend"),
        treatment=pl.col("type").replace("variable", "regular"),
        paid_in="currency",
    )


def _actions(market: Market, due: pl.Expr) -> Iterator[pl.DataFrame]:
    """The steps of the corporate actions. A capital return is two (8.1.6): the cash, and the consolidation."""
    if (actions := rows_where(market.corporate_actions, due & (pl.col("type") != "deletion"))).is_empty():
        return
    actions = actions.with_columns(
        action=pl.when(HAS_RIGHTS_LINE).then(pl.lit("highly_dilutive_rights")).otherwise("type")
    )
    counts_as_cash = [name for name, action in ACTIONS.items() if "treatment" in action.needs]
    consolidations = actions.filter(pl.col("held").is_not_null(), type="capital_return").select(
        "ex_date", "security_id", "held", "received", "source_file", "source_row", action=pl.lit("share_consolidation")
    )
    yield from [
        actions.with_columns(
            pl.when(pl.col("type").is_in(counts_as_cash)).then("treatment"),
            pl.when(pl.col("action").is_in(["spin_off", "highly_dilutive_rights"])).then("other_security_id"),
        ).drop("type", "underwritten", "frequency", "announced_date"),
        consolidations,
    ]


def _shares_rows(market: Market, due: pl.Expr) -> pl.DataFrame:
    rows = rows_where(market.shares.rename({"effective_date": "ex_date"}), due)
    rows = rows_where(rows, market.places.find(rows["security_id"]) >= 0)
    rows = rows.hstack([repeated("action", SHARES_ROW, rows.height)])
    return with_rounded(with_rounded(rows, "shares"), "free_float", places=FREE_FLOAT_PLACES)


def _offer_prices(market: Market, due: pl.Expr) -> Iterator[pl.DataFrame]:
    """What a takeover's terms make a stock worth on a day without a trade (8.3.2)."""
    if market.scheduled_changes.is_empty():
        return
    stated = market.scheduled_changes.filter(change="price").rename({"implementation_date": "ex_date"})
    if (priced := rows_where(stated, due)).height:
        yield priced.select(*_STATED_PRICE, action=pl.lit(OFFER_PRICE))


def _deletion_prices(deletions: pl.DataFrame, due: pl.Expr) -> Iterator[pl.DataFrame]:
    """The steps in which a deletion's price replaces the close of the last day in the index."""
    if deletions.is_empty():
        return
    if (priced := rows_where(deletions.with_columns(ex_date="last_day"), due & pl.col("price").is_not_null())).height:
        yield priced.select(*_STATED_PRICE, action=pl.lit(DELETION_PRICE))


def _with_tax_rates(events: pl.DataFrame, market: Market) -> pl.DataFrame:
    by_country = pl.col("action").is_in([name for name, action in ACTIONS.items() if action.taxed_by_country])
    has_own_rate = pl.col("tax_rate").is_not_null()
    return with_country_rates(events, market.taxes, on="ex_date").with_columns(
        tax_rate=pl.when(has_own_rate).then("tax_rate").when(by_country).then("country_rate").otherwise(0.0),
        tax_source=pl.when(has_own_rate).then(pl.lit("row")).when(by_country).then("country_rate_source"),
    )


def _in_quote_currency(events: pl.DataFrame, market: Market, days: Dates) -> pl.DataFrame:
    """The events with each amount in its security's currency, at the previous dissemination day's rates."""
    factor = market.rates.factors(events["paid_in"], events["currency"], days[events["day"].to_numpy() - 1])
    return events.with_columns(numbers("amount", floats(events, "amount") * factor))


def _line_steps(events: pl.DataFrame, market: Market) -> pl.DataFrame:
    """The steps of the lines that events create. `parent_event` leads back to the event."""
    parents = events.filter(pl.col("other_security_id").is_not_null())
    lines = parents.select(
        "ex_date",
        "day",
        "source_file",
        "source_row",
        security_id="other_security_id",
        other_security_id="security_id",
        parent_event="event",
        paid_in="currency",
        action=pl.lit(NEW_LINE),
        lapses=(pl.col("action") == "highly_dilutive_rights") & ~pl.col("tradable"),
    ).join(market.securities.select("security_id", "currency"), on="security_id")
    lapses = lines.filter("lapses").with_columns(action=pl.lit(RIGHTS_LAPSE), price=WORTHLESS)
    return pl.concat([lines, lapses], how="diagonal").drop("lapses")
