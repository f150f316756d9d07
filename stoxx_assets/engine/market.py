"""What all indices of a home have in common, apart from prices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import Self

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import HIGHLY_DILUTIVE_RATIO
from stoxx_assets.engine.arrays import Dates, Flags, Integers, dates, positions, rows_where
from stoxx_assets.engine.calendars import Calendar, DateRange, build_calendar, closure_names
from stoxx_assets.engine.currencies import Rates
from stoxx_assets.engine.places import Places
from stoxx_assets.engine.taxes import tax_schedule
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.facts import REPORTED_SHARES, SCHEDULED_CHANGES, TAKEOVERS, TRADING_EVENTS

MARKET_TABLES = (
    "securities",
    "fx_rates",
    "shares",
    "dividends",
    "corporate_actions",
    "withholding_taxes",
    "closures",
    "scheduled_changes",
    "reported_shares",
    "takeovers",
    "trading_events",
)

HAS_RIGHTS_LINE = (
    (pl.col("type") == "rights")
    & ~pl.col("underwritten")
    & (pl.col("received") >= HIGHLY_DILUTIVE_RATIO * pl.col("held"))
)
CREATES_LINE = (pl.col("type") == "spin_off") | HAS_RIGHTS_LINE

_SUCCESSOR_SCHEMA = pl.Schema({"effective_date": pl.Date(), "security_id": pl.String(), "successor_id": pl.String()})
_SECTOR_CHANGE_SCHEMA = pl.Schema(
    {"effective_date": pl.Date(), "security_id": pl.String(), "supersector": pl.String(), "known_date": pl.Date()}
)


@dataclass(frozen=True)
class Market:
    """The inputs as stated. Facts take effect on days that depend on the calendar, so `on` adds what they change."""

    securities: pl.DataFrame
    dividends: pl.DataFrame
    corporate_actions: pl.DataFrame
    shares: pl.DataFrame
    closures: pl.DataFrame
    own_taxes: pl.DataFrame
    shipped_taxes: pl.DataFrame
    rates: Rates
    history: DateRange
    """From the first day with a price to the last."""
    successors: pl.DataFrame = field(default_factory=_SUCCESSOR_SCHEMA.to_frame)
    """The surviving stock of each takeover, with the day on which `security_id` is deleted."""
    sector_changes: pl.DataFrame = field(default_factory=_SECTOR_CHANGE_SCHEMA.to_frame)
    """Supersectors that replace the one in `securities` from their effective date on."""
    scheduled_changes: pl.DataFrame = field(default_factory=SCHEDULED_CHANGES.empty)
    """What follows from the facts on this market's calendar. The frames above already hold it."""
    all_changes: pl.DataFrame = field(default_factory=SCHEDULED_CHANGES.empty)
    """The rows of `scheduled_changes` for all calendars of the home. A calendar's own market has none."""
    reported_shares: pl.DataFrame = field(default_factory=REPORTED_SHARES.empty)
    """This and the next two are facts as stated, from which reviews tell what was known on a day."""
    takeovers: pl.DataFrame = field(default_factory=TAKEOVERS.empty)
    trading_events: pl.DataFrame = field(default_factory=TRADING_EVENTS.empty)

    @classmethod
    def of(cls, inputs: Mapping[str, pl.DataFrame], shipped_taxes: pl.DataFrame, history: DateRange) -> Self:
        securities, actions = _with_named_rights_lines(inputs["securities"], inputs["corporate_actions"])
        return cls(
            securities if securities["security_id"].is_sorted() else securities.sort("security_id"),
            inputs["dividends"],
            actions,
            inputs["shares"],
            inputs["closures"],
            inputs["withholding_taxes"],
            shipped_taxes,
            Rates(inputs["fx_rates"]),
            history,
            all_changes=inputs.get(SCHEDULED_CHANGES.name, SCHEDULED_CHANGES.empty()),
            **{one.name: inputs.get(one.name, one.empty()) for one in (REPORTED_SHARES, TAKEOVERS, TRADING_EVENTS)},
        )

    def on(self, calendar: str) -> Self:
        """The market as the indices with this `calendar_key` see it. A calendar's own market returns itself."""
        return self._by_calendar.get(calendar, self)

    @cached_property
    def _by_calendar(self) -> dict[str, Self]:
        parts = self.all_changes.partition_by("calendar", as_dict=True)
        return {str(calendar): self.with_changes(rows) for (calendar,), rows in parts.items()}

    def with_changes(self, scheduled: pl.DataFrame) -> Self:
        """Adds one calendar's rows of `scheduled_changes` to a market that has none yet."""
        if scheduled.is_empty():
            return self
        key = ["effective_date", "security_id"]
        counts = scheduled.filter(change="shares").unique(key, keep="last", maintain_order=True)
        deletions = scheduled.filter(change="deletion")
        actions = deletions.select(
            "security_id",
            "price",
            "source_file",
            "source_row",
            ex_date="effective_date",
            type="change",
            announced_date="known_date",
        )
        return replace(
            self,
            shares=pl.concat([self.shares, counts.join(self.shares, on=key, how="anti").select(self.shares.columns)]),
            corporate_actions=pl.concat([self.corporate_actions, actions], how="diagonal"),
            successors=deletions.drop_nulls("successor_id").select(_SUCCESSOR_SCHEMA.names()).sort(key),
            sector_changes=scheduled.filter(change="sector").select(_SECTOR_CHANGE_SCHEMA.names()).sort(key),
            scheduled_changes=scheduled,
            all_changes=scheduled.clear(),
        )

    def calendar(self, index: IndexDefinition) -> Calendar:
        closures = rows_where(self.closures, pl.col("calendar").is_in(closure_names(index.calendar)))
        closed: list[date] = closures["date"].to_list()
        calendar = build_calendar(index.calendar, self.history, [*closed, *index.holidays])
        return replace(calendar, name=index.calendar_key)

    @cached_property
    def taxes(self) -> pl.DataFrame:
        return tax_schedule(self.own_taxes, self.shipped_taxes)

    @cached_property
    def places(self) -> Places:
        """Finds the place of an id in `securities`."""
        return Places(self.securities["security_id"])

    @cached_property
    def quote_currencies(self) -> tuple[list[str], Integers]:
        """The distinct quote currencies, and each security's place among them."""
        distinct = sorted(set(self.securities["currency"].to_list()))
        return distinct, positions(self.securities["currency"], pl.Series(distinct, dtype=pl.String))

    @cached_property
    def deletions(self) -> pl.DataFrame:
        """The deletions by date. A security can have several, since it can rejoin once it has traded again."""
        deletions = rows_where(self.corporate_actions, pl.col("type") == "deletion")
        if deletions.height < 2:
            return deletions
        ordered = deletions.sort("ex_date", "security_id", "price")
        return ordered.unique(["ex_date", "security_id"], keep="first", maintain_order=True)

    def live_on(self, day: date) -> Flags:
        """Which securities get figures and can be selected: not rights, nor a deleted one until it is listed again."""
        since, security, is_listed = self._listings
        so_far = np.searchsorted(since, np.datetime64(day), side="right")
        live = np.ones(self.securities.height, dtype=bool)
        # Of a security's several entries, the last one stays.
        live[security[:so_far]] = is_listed[:so_far]
        return live

    @cached_property
    def _listings(self) -> tuple[Dates, Integers, Flags]:
        """By date, each security that is listed again, or that is not listed from then on."""
        rights = self.corporate_actions.filter(HAS_RIGHTS_LINE)
        relistings = self.scheduled_changes.filter(change="relisting")
        rows = pl.concat(
            [
                rights.select(security_id="other_security_id").with_columns(date=date.min, is_listed=False),
                self.deletions.select("security_id", date="ex_date").with_columns(is_listed=False),
                relistings.select("security_id", date="effective_date").with_columns(is_listed=True),
            ]
        ).sort("date")
        return dates(rows), self.places.of(rows["security_id"]), rows["is_listed"].to_numpy()


def _with_named_rights_lines(securities: pl.DataFrame, actions: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Adds a security, named after its parent, for each line of rights that never trade and so need no row."""
    is_unnamed = HAS_RIGHTS_LINE & pl.col("other_security_id").is_null()
    unnamed = rows_where(actions, is_unnamed)
    if unnamed.is_empty():
        return securities, actions
    line_id = pl.col("security_id") + " rights"
    lines = securities.join(unnamed, on="security_id", how="semi").with_columns(
        security_id=line_id, name=pl.col("name") + " rights"
    )
    named = actions.with_columns(other_security_id=pl.when(is_unnamed).then(line_id).otherwise("other_security_id"))
    return pl.concat([securities, lines.join(securities, on="security_id", how="anti")]), named


def by_calendar(market: Market, indices: Iterable[IndexDefinition]) -> Iterator[tuple[Calendar, list[IndexDefinition]]]:
    """The indices in groups that have the same days."""
    ordered = sorted(indices, key=lambda index: (index.calendar_key, index.id))
    for _, group in groupby(ordered, key=lambda index: index.calendar_key):
        members = list(group)
        yield market.calendar(members[0]), members
