"""Reads a column of dates or timestamps. One order of day and month holds for all its cells."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

import polars as pl

from stoxx_assets.engine.places import Places
from stoxx_assets.readers.days import (
    DAY_FIRST,
    EARLIEST,
    LATEST,
    MONTH_FIRST,
    PLAIN,
    SERIAL,
    YEAR_FIRST,
    Writing,
    writing_of,
)
from stoxx_assets.readers.dialect import AmbiguityError, Dialect, Parsed, all_between, evaluate, unread
from stoxx_assets.readers.formats import advice
from stoxx_assets.readers.sheet import Medium

_STAMP = (
    r"(?i)^(?<day>.*?)(?:[T ,]+(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9])(?:[.,](?<fraction>[0-9]+))?)? ?(?<half>[AP]M)? ?"
    r"(?<zone>Z|UTC|GMT)?(?:(?<sign>[-+])(?<hours>[01][0-9])(?::?(?<minutes>[0-5][0-9]))?)?)?$"
)
_ISO_STAMP = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d+)?(Z|[-+]\d\d:\d\d)$"
_MICROSECONDS_A_DAY = 86_400_000_000
_SUNDAY = 7
_POSSIBLE_DAYS = [(day - date(1970, 1, 1)).days for day in (EARLIEST, LATEST)]


def parse_dates(cells: pl.Series, dialect: Dialect) -> Parsed:
    """Reads the cells as days. A timestamp keeps the day on which it was written, unless a time zone is set."""
    expected = None
    if cells.dtype == pl.Date:
        days = cells
    elif isinstance(cells.dtype, pl.Datetime):
        zone = cells.dtype.time_zone
        if zone and dialect.fixed.timezone:
            cells = cells.dt.convert_time_zone(dialect.fixed.timezone)
        elif zone == "UTC":
            _refuse_shifted_midnights(cells.unique().to_frame("cell").with_columns(local="cell"))
        days = cells.dt.date()
    else:
        cells = cells.cast(pl.String)
        distinct = cells.unique().drop_nulls().sort()
        if distinct.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
            days = distinct.str.to_date("%Y-%m-%d", strict=False).gather(Places(distinct).encoded(cells).to_physical())
        else:
            stamps, expected = _stamps(distinct, dialect)
            days = cells.replace_strict(distinct, _trading_days(stamps, dialect), default=None, return_dtype=pl.Date)
    if not all_between(days.to_physical(), *_POSSIBLE_DAYS):
        days = evaluate(days, pl.when(pl.first().is_between(EARLIEST, LATEST)).then(pl.first()))
    return Parsed(days, unread(cells, days), expected)


def parse_times(cells: pl.Series, dialect: Dialect) -> Parsed:
    """Reads the cells as times in UTC. One without an offset is in the time zone that is set, or else in UTC."""
    if isinstance(cells.dtype, pl.Datetime):
        zone = cells.dtype.time_zone
        times = _in_utc(cells.dt.cast_time_unit("us"), None if zone else dialect.fixed.timezone or "UTC")
        return Parsed(times, unread(cells, times))
    cells = cells.cast(pl.String)
    distinct = cells.unique().drop_nulls().sort()
    expected = None
    if distinct.str.contains(_ISO_STAMP).all():
        iso = distinct.str.replace(" ", "T", literal=True)
        instants = _in_utc(iso.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_unit="us", strict=False), None)
    else:
        stamps, expected = _stamps(distinct, dialect)
        stamps = stamps.with_columns(zoned=_in_utc(stamps["local"], dialect.fixed.timezone or "UTC"))
        instants = stamps.select(pl.when("has_time").then(pl.coalesce("instant", "zoned"))).to_series()
    times = cells.replace_strict(distinct, instants, default=None, return_dtype=pl.Datetime("us"))
    return Parsed(times, unread(cells, times), expected)


def _in_utc(times: pl.Series, zone: str | None) -> pl.Series:
    if zone:
        times = times.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
    return times.dt.convert_time_zone("UTC").dt.replace_time_zone(None)


def _trading_days(stamps: pl.DataFrame, dialect: Dialect) -> pl.Series:
    if zone := dialect.fixed.timezone:
        there = pl.col("instant").dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()
        return stamps.select(pl.coalesce(there, pl.col("local").dt.date())).to_series()
    _refuse_shifted_midnights(stamps.filter(pl.col("instant") == pl.col("local")))
    return stamps["local"].dt.date()


def _refuse_shifted_midnights(in_utc: pl.DataFrame) -> None:
    """Raises for what may be midnight east of Greenwich, which in UTC would move every row by a day."""
    time = pl.col("local").dt
    is_round = (time.minute() % 30 == 0) & (time.second() == 0)
    shifted = in_utc.filter(is_round, (time.hour() >= 22) | ((time.hour() >= 11) & (time.weekday() == _SUNDAY)))
    if shifted.height:
        doubt = f"which may be midnight of the next day at the exchange: {advice('timezone', 'Europe/Berlin', 'UTC')}"
        raise AmbiguityError(shifted["cell"].min(), doubt)


def _stamps(distinct: pl.Series, dialect: Dialect) -> tuple[pl.DataFrame, str | None]:
    """Returns each cell's `local` time as written, and its `instant` in UTC if it has an offset."""
    text = distinct.str.replace_all(r"\s+", " ").str.strip_chars()
    parts = text.str.extract_groups(_STAMP).struct.unnest().with_columns(cell=distinct)
    if text.str.contains(r"^[0-9]{9,10}([0-9]{3}){0,3}(\.0)?$").sum() > len(text) / 2:
        return _epoch_stamps(parts), None
    days, expected = _days(parts, dialect)

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    half = pl.col("half").str.to_uppercase()
    hour = pl.when(half.is_null()).then(number("hour")).otherwise(number("hour") % 12 + 12 * (half == "PM"))
    fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    of_serial = pl.col("day").str.extract(r"^[0-9]{5}([.,][0-9]+)$").str.replace(",", ".").cast(pl.Float64)
    microseconds = pl.coalesce(
        (of_serial * _MICROSECONDS_A_DAY).cast(pl.Int64).add(500) // 1000 * 1000,
        ((hour * 60 + number("minute")) * 60 + number("second")) * 1_000_000 + fraction,
    )
    midnight = pl.col("day").replace_strict(days, default=None, return_dtype=pl.Date).cast(pl.Datetime("us"))
    local = pl.when(number("hour") < 24).then(midnight + pl.duration(microseconds=microseconds))
    offset = (number("hours") * 60 + number("minutes")) * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    has_offset = pl.col("zone").is_not_null() | pl.col("sign").is_not_null()
    instant = pl.when(has_offset).then(local - pl.duration(minutes=offset))
    has_time = pl.col("hour").is_not_null() | of_serial.is_not_null()
    return parts.select("cell", local=local, instant=instant, has_time=has_time), expected


def _epoch_stamps(parts: pl.DataFrame) -> pl.DataFrame:
    """Reads the cells as seconds since 1970, or as their thousandths, millionths or billionths."""
    count = pl.col("day").str.strip_suffix(".0").cast(pl.Int64, strict=False)
    microseconds = pl.coalesce(
        pl.when(count.is_between(10**8, 4 * 10**9)).then(count * 10**6),
        pl.when(count.is_between(10**11, 4 * 10**12)).then(count * 10**3),
        pl.when(count.is_between(10**14, 4 * 10**15)).then(count),
        pl.when(count.is_between(10**17, 4 * 10**18)).then(count // 10**3),
    )
    instant = microseconds.cast(pl.Datetime("us"))
    return parts.select("cell", local=instant, instant=instant, has_time=True)


def _days(parts: pl.DataFrame, dialect: Dialect) -> tuple[dict[str, date], str | None]:
    """Returns the day of each text that is in the column's style, and that style in words."""
    writings = _writings(parts["day"].drop_nulls().unique().sort())
    if dialect.medium is Medium.WORKBOOK:
        writings = {text: Writing(PLAIN, w.days) if w.style == SERIAL else w for text, w in writings.items()}
    if not writings:
        return {}, None
    # A spreadsheet in the wrong language converts only the days up to 12, and swaps them. So styles may not mix.
    style = Counter(writing.style for writing in writings.values()).most_common(1)[0][0]
    alike = {text: writing for text, writing in writings.items() if writing.style == style}
    order = PLAIN if style in (PLAIN, SERIAL) else dialect.fixed.date_order or _order(alike, parts, dialect)
    days = {text: writing.days[order] for text, writing in alike.items() if order in writing.days}
    like = f"a date written like {next(iter(days))}" if days else "a date"
    return days, like if order == PLAIN else f"{like} ({order})"


def _writings(texts: Iterable[str]) -> dict[str, Writing]:
    return {text: writing for text in texts if (writing := writing_of(text))}


def _order(writings: dict[str, Writing], parts: pl.DataFrame, dialect: Dialect) -> str:
    orders = _possible_orders(list(writings.values()))
    disputed = [text for text, writing in writings.items() if len({writing.days.get(order) for order in orders}) > 1]
    if not disputed:
        return orders[0]
    style = writings[disputed[0]].style
    others = (_writings(column.drop_nulls().str.strip_chars().unique()) for column in dialect.neighbours())
    beside = [writing for other in others for writing in other.values() if writing.style == style]
    if len(settled := _possible_orders([*writings.values(), *beside])) == 1 and settled[0] in orders:
        return settled[0]
    usual = DAY_FIRST if style.startswith(".") and YEAR_FIRST not in orders else dialect.usual.get("date_order")
    if usual and usual in orders:
        return usual
    days = " or ".join(str(day) for order, day in writings[disputed[0]].days.items() if order in orders)
    cell = parts.filter(pl.col("day") == disputed[0])["cell"][0]
    raise AmbiguityError(cell, f"which could be {days}: {advice('date_order', *orders)}")


def _possible_orders(writings: list[Writing]) -> list[str]:
    """Returns the orders of day, month and year that can read the most cells."""
    days = {
        order: [writing.days[order] for writing in writings if order in writing.days]
        for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
    }
    most = max(map(len, days.values()))
    spans = {order: max(found) - min(found) for order, found in days.items() if len(found) == most}
    # Nearly every 15/01/24 can be read year-first, but that scatters a history over the decades.
    if YEAR_FIRST in spans and spans[YEAR_FIRST] > min(spans.values()):
        del spans[YEAR_FIRST]
    return list(spans)
