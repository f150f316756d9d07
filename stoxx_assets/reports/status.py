"""Where a home stands: its last levels, its open findings and what comes next."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import polars as pl

from stoxx_assets.engine.calendars import DateRange, build_calendar, closure_names
from stoxx_assets.engine.points import period_ends
from stoxx_assets.engine.schedule import Review, quarterly_reviews
from stoxx_assets.quality.findings import effect_note, effects_of
from stoxx_assets.record.holds import Hold, by_cause, hold_text, lagging_benchmarks
from stoxx_assets.reports.columns import aligned
from stoxx_assets.settings.definition import IndexDefinition, definitions_of
from stoxx_assets.store.progress import outdated_from
from stoxx_assets.store.session import Session
from stoxx_assets.tables.inputs import CLOSURES, INDEX_DEFINITIONS, PRICES
from stoxx_assets.tables.operations import FINDINGS
from stoxx_assets.tables.points import DISTRIBUTION_POINTS, DIVIDEND_POINTS
from stoxx_assets.tables.results import INDEX_LEVELS

LISTED_FINDINGS = 20


@dataclass(frozen=True)
class LastLevel:
    """The latest value of one series."""

    series: str
    """A variant, or a table of points."""
    currency: str
    date: date
    level: float


@dataclass(frozen=True)
class Upcoming:
    """The days of a coming review or reset."""

    implementation: date
    """It happens after this day's close."""
    effective: date


@dataclass(frozen=True)
class IndexStatus:
    """How far one index is calculated, and what comes next for it."""

    index_id: str
    name: str
    base_date: date
    last_day: date | None
    days_behind: int
    """Dissemination days up to the last stored price that have no level."""
    levels: list[LastLevel]
    next_review: Upcoming
    next_reset: Upcoming | None


@dataclass(frozen=True)
class OpenFinding:
    """A row of `findings` that nobody has acknowledged."""

    date: date
    check_name: str
    subject: str
    severity: str
    message: str
    finding_id: str
    certainty: str | None
    effect_bp: float | None
    effects: dict[str, float]


@dataclass(frozen=True)
class HeldBack:
    """The indices that one fault holds back, and what clears it."""

    index_ids: list[str]
    since: date | None
    kind: str
    cause: str
    remedy: str


@dataclass(frozen=True)
class Status:
    """Where a home stands. The field names are the keys of its JSON, and the defaults fit a home without a store."""

    has_run: bool = False
    prices_through: date | None = None
    outdated: dict[str, date] = field(default_factory=dict)
    """For each table with days that changed input affects, the first such day."""
    held_back: list[str] = field(default_factory=list)
    """The indices that a fault holds back."""
    holds: list[HeldBack] = field(default_factory=list)
    waiting_for_benchmark: dict[str, str] = field(default_factory=dict)
    """The indices whose monthly results and factsheet wait for a benchmark that lags, each with that benchmark."""
    indices: list[IndexStatus] = field(default_factory=list)
    open_findings: int = 0
    blocking_findings: int = 0
    findings: list[OpenFinding] = field(default_factory=list)
    """The findings to list: blocking ones first, then the latest."""


def read_status(session: Session, acknowledged: Collection[str], holds: Sequence[Hold] = ()) -> Status:
    _, first_price, last_price = session.extent(PRICES)
    levels = _last_levels(session)
    closures = session.read(CLOSURES)
    definitions = definitions_of(session.read(INDEX_DEFINITIONS))
    indices = [_index_status(index, levels.filter(index_id=index.id), closures, last_price) for index in definitions]
    held_back = sorted({hold.index_id for hold in holds})
    waiting = lagging_benchmarks(session, definitions)
    free = [index.index_id for index in indices if index.index_id not in {*held_back, *waiting}]
    outdated = {
        table: max(day, first_price or date.min) for table, day in sorted(outdated_from(session, free).items()) if free
    }
    is_blocking = pl.col("severity") == "block"
    findings = session.read(FINDINGS).filter(~pl.col("finding_id").is_in(list(acknowledged)))
    findings = findings.sort(is_blocking, "date", "subject", "finding_id", descending=[True, True, False, False])
    listed = [replace(OpenFinding(**row), effects=effects_of(row)) for row in findings.head(LISTED_FINDINGS).to_dicts()]
    blocking = findings.filter(is_blocking).height
    causes = [
        HeldBack(index_ids, None if hold.day == date.min else hold.day, hold.kind, hold.cause, hold.remedy)
        for hold, index_ids in by_cause(holds).items()
    ]
    has_run = not levels.is_empty()
    return Status(has_run, last_price, outdated, held_back, causes, waiting, indices, findings.height, blocking, listed)


def _last_levels(session: Session) -> pl.DataFrame:
    columns = ("index_id", "date", "level")
    series = ("variant", "currency")
    levels = session.latest(INDEX_LEVELS, date.max, ("index_id", *series), columns=(*columns, *series))
    points = (
        session.latest(table, date.max, ("index_id",), columns=columns).with_columns(variant=pl.lit(table.name))
        for table in (DIVIDEND_POINTS, DISTRIBUTION_POINTS)
    )
    return pl.concat([levels, *points], how="diagonal")


def _index_status(
    index: IndexDefinition, rows: pl.DataFrame, closures: pl.DataFrame, last_price: date | None
) -> IndexStatus:
    stored = {
        (row["variant"], row["currency"] or index.main_currency): (row["date"], row["level"])
        for row in rows.iter_rows(named=True)
    }
    published: list[tuple[str, str]] = [(variant, one) for one in index.currencies for variant in index.variants]
    points = [(table.name, index.main_currency) for table in (DIVIDEND_POINTS, DISTRIBUTION_POINTS)]
    levels = [LastLevel(*series, *stored[series]) for series in (*published, *points) if series in stored]
    last_day = max((stored[series][0] for series in published if series in stored), default=None)

    reached = last_day or index.base_date
    closed = closures.filter(pl.col("calendar").is_in(closure_names(index.calendar)))["date"]
    ahead = DateRange(reached, date(reached.year + 1, 12, 31))
    calendar = build_calendar(
        index.calendar, DateRange(reached, max(ahead.last, last_price or reached)), [*closed, *index.holidays]
    )
    review = _next(quarterly_reviews(calendar, ahead), reached)
    reset = _next(period_ends(index, calendar, ahead), reached) if index.dividend_points else None
    first_missing = last_day + timedelta(days=1) if last_day else index.base_date
    behind = len(calendar.days(DateRange(first_missing, last_price))) if last_price else 0
    return IndexStatus(index.id, index.name, index.base_date, last_day, behind, levels, review, reset)


def _next(reviews: list[Review], last_day: date) -> Upcoming:
    return next(Upcoming(one.implementation, one.effective) for one in reviews if one.effective > last_day)


def as_text(status: Status) -> str:
    paragraphs = [list(_state(status))]
    if status.holds:
        paragraphs.append([hold_text(one.index_ids, one.since, one.cause, one.remedy) for one in status.holds])
    if status.has_run:
        paragraphs += [_levels(status.indices), _schedule(status.indices)]
    if status.has_run or status.findings:
        paragraphs.append(list(_findings(status)))
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _state(status: Status) -> Iterator[str]:
    if not status.has_run:
        yield "This home has no results yet: `stoxx run` calculates them."
        return
    free = [index for index in status.indices if index.index_id not in status.held_back]
    behind = [index for index in free if index.days_behind]
    if status.held_back:
        yield f"Held back: {', '.join(status.held_back)}."
    for index_id, benchmark in status.waiting_for_benchmark.items():
        yield f"The monthly results and the factsheet of {index_id} wait for its benchmark {benchmark}."
    if status.outdated:
        yield f"Outdated from {min(status.outdated.values())} by changed inputs: {', '.join(status.outdated)}."
    if behind:
        days = ", ".join(f"{one.index_id} by {one.days_behind} day{'s' * (one.days_behind > 1)}" for one in behind)
        yield f"Behind the stored prices, which end on {status.prices_through}: {days}."
    if behind or status.outdated:
        yield "`stoxx run` brings the results up to date."
    elif not status.held_back:
        yield f"Up to date with the stored prices, which end on {status.prices_through}."
    elif free:
        yield f"All other levels are current with the stored prices, which end on {status.prices_through}."


def _levels(indices: list[IndexStatus]) -> list[str]:
    order = (*INDEX_LEVELS["variant"].choices, DIVIDEND_POINTS.name, DISTRIBUTION_POINTS.name)
    present = {level.series for index in indices for level in index.levels}
    series = [name for name in order if name in present]
    rows = [["index", "currency", "last day", *(name.replace("_", " ") for name in series)]]
    for index in indices:
        # Points that lag behind the levels get a row of their own.
        cells: dict[tuple[str, date], dict[str, str]] = {}
        for level in index.levels:
            cells.setdefault((level.currency, level.date), {})[level.series] = f"{level.level:,.2f}"
        for (currency, day), of_series in cells.items():
            rows.append([index.index_id, currency, str(day), *(of_series.get(name, "") for name in series)])
        if not cells:
            rows.append([index.index_id, "", f"none; base date {index.base_date}", *[""] * len(series)])
    return ["Levels", *aligned(rows, text_columns=3)]


def _schedule(indices: list[IndexStatus]) -> list[str]:
    rows = [["index", "review implemented", "effective", "dividend points settle", "reset"]]
    for index in indices:
        review, reset = index.next_review, index.next_reset
        days = (review.implementation, review.effective, *((reset.implementation, reset.effective) if reset else "--"))
        rows.append([index.index_id, *map(str, days)])
    return ["Next after the last day", *aligned(rows, text_columns=5)]


def _findings(status: Status) -> Iterator[str]:
    if not status.open_findings:
        yield "No open findings."
        return
    yield f"Open findings: {status.open_findings}, of which {status.blocking_findings} blocking"
    rows = [
        [one.severity, one.finding_id, str(one.date), one.subject, one.message + effect_note(one.effects)]
        for one in status.findings
    ]
    yield from aligned([["severity", "id", "date", "subject", "finding"], *rows], text_columns=5)
    if rest := status.open_findings - len(status.findings):
        yield f"  and {rest} more: `stoxx export HOME findings` lists all."
