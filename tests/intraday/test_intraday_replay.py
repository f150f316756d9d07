"""The calculation against a plain loop over ticks, however the feed is cut."""

import random
from datetime import date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from stoxx_assets.errors import StoxxError
from stoxx_assets.intraday.hours import hours_of, region_of
from stoxx_assets.intraday.marks import DayClock
from stoxx_assets.intraday.replay import Output, Replay
from stoxx_assets.intraday.start import DayStart, IndexStart
from stoxx_assets.readers.ticks import read_ticks, stream_ticks
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.intraday import IndexHours

DAY, MIDNIGHT = date(2025, 6, 4), datetime.fromisoformat("2025-06-04")
INDEX = IndexDefinition(
    id="X",
    name="",
    weighting="market_cap",
    base_date=date(2025, 6, 2),
    base_value=1000,
    currencies=("EUR", "USD"),
    variants=("price", "gross"),
)
QUOTES, QUANTITIES = {"A": "EUR", "B": "GBp", "C": "USD"}, {"A": 1e6, "B": 3e7, "C": 2e6}
PRICES = {"price": {"A": 100, "B": 450, "C": 61}, "gross": {"A": 98, "B": 450, "C": 60}}
RATES, DIVISORS = {"GBP": 0.85, "USD": 1.1}, {"price": [370_000, 407_000], "gross": [366_000, 402_000]}
# A short day around noon, in seconds.
START, DEADLINE, CLOSING, END = 42_000, 42_300, 43_500, 43_800
HOURS = IndexHours(start=time(11, 40), open_quotation_by=time(11, 45), closing_rates_from=time(12, 5), end=time(12, 10))


def day_start():
    index = IndexStart(
        INDEX,
        hours_of(INDEX, ["DE"], DayClock(DAY), HOURS),
        list(QUOTES),
        list(QUOTES.values()),
        np.array(list(QUANTITIES.values())),
        np.array([list(prices.values()) for prices in PRICES.values()], dtype=float),
        np.full((2, 3), np.nan),
        np.array(list(DIVISORS.values())),
    )
    return DayStart(DayClock(DAY), [index], [*QUOTES, "OTHER"], {"X": RATES})


def random_ticks(seed):
    """Seconds, symbol and value. A closing rate's symbol ends in !."""
    chance, now, ticks = random.Random(seed), START - 30, []
    values = {**PRICES["gross"], **RATES, "GBP!": 0.86, "OTHER": 5, "NOBODY": 5}
    sleeper = chance.choice(["C", None])
    while now < END - chance.choice([0, 0, 0, 200]) and now < START + 1200 + 600 * (seed % 4):
        now += chance.choice([0, 0, 1, 5, 15, 40])
        symbol, fate = chance.choice(list(values)), chance.random()
        if symbol == sleeper and now < DEADLINE + 100:
            continue
        values[symbol] = round(values[symbol] * (0.6 if fate < 0.02 else chance.uniform(0.99, 1.01)), 4)
        second = now + (-chance.randrange(90) if fate > 0.88 else 7200 if fate > 0.87 else -86_400 * (fate > 0.86))
        ticks.append((second, symbol, values[symbol] * (100 if 0.1 < fate < 0.14 else 1)))
        ticks += ticks[-1:] * (0.2 < fate < 0.25)
    return [(second, symbol, round(value, 4)) for second, symbol, value in ticks]


def as_text(ticks):
    lines = ["time,security_id,price,currency,rate,closing"]
    for row, (second, symbol, value) in enumerate(ticks):
        local = MIDNIGHT + timedelta(seconds=second)
        stamp = [f"{local}", f"{local:%FT%T}+02:00", f"{local - timedelta(hours=2):%FT%T}Z"][row % 3]
        is_rate = symbol[:3] in RATES
        lines.append(f"{stamp},,,{symbol[:3]},{value},{'!' in symbol}" if is_rate else f"{stamp},{symbol},{value},,,")
    return "\n".join(lines).encode() + b"\n"


def half_up(number, places):
    return Decimal(str(number)).quantize(Decimal(10) ** -places, ROUND_HALF_UP)


def plain_levels(prices, rates_of):
    for variant, divisors in DIVISORS.items():
        for currency, divisor in zip(("EUR", "USD"), divisors, strict=True):
            cap = 0
            for member, quote in QUOTES.items():
                rates = {"EUR": 1, **rates_of(member), "GBp": 100 * rates_of(member)["GBP"]}
                price = prices.get(member, PRICES[variant][member])
                cap += half_up(price * QUANTITIES[member] / rates[quote] * rates[currency], 0)
            yield variant, currency, half_up(cap / divisor, 2)


class Plain:
    """The manual's rules, a tick at a time."""

    def __init__(self, ticks):
        self.values, self.findings, self.mark = [], {}, 0
        self.latest, self.doubts, self.accepted, self.opens, self.history = {}, {}, {}, {}, []
        today = [(row, *tick) for row, tick in enumerate(ticks, 2) if tick[0] >= 0]
        self.findings = {row: "other_day" for row, tick in enumerate(ticks, 2) if tick[0] < 0}
        for place, (row, second, symbol, value) in enumerate(today):
            around = [tick[1] for tick in today[max(place - 1, 0) : place] + today[place + 1 : place + 3]]
            if place < len(today) - 2 and all(second - other > 1800 for other in around):
                self.findings[row] = "ahead"
                continue
            while self.mark < second:
                self.publish()
            if finding := self.take(second, symbol, value):
                self.findings[row] = finding
        last = max(self.mark, END) if self.mark >= CLOSING else self.mark
        while self.mark <= last:
            self.publish()

    def take(self, second, symbol, value):
        if symbol in ("OTHER", "NOBODY"):
            return "unknown" if symbol == "NOBODY" else None
        if symbol in QUOTES and not START <= second <= END:
            return "outside_hours"
        before = self.latest.get(symbol, (-1, None))
        if second < before[0] or (second, value) == before:
            return "superseded" if second < before[0] else "duplicate"
        self.latest[symbol] = second, value
        finding = "conflicting" if second == before[0] else "late" if second <= self.mark - 15 else None
        limit = 1.25 if symbol in QUOTES else 1.1
        reference = self.accepted.get(symbol) or {**PRICES["gross"], **RATES}[symbol.strip("!")]
        if max(value / reference, reference / value) >= 50:
            return "wrong_unit"
        doubts = self.doubts.pop(symbol, [])
        if max(value / reference, reference / value) > limit:
            doubts = [*doubts, value] if doubts and max(value / doubts[-1], doubts[-1] / value) <= limit else [value]
            if len(doubts) < 3:
                self.doubts[symbol] = doubts
                return "absurd"
            finding = "large_move"
        self.accepted[symbol] = value
        self.history.append((second, symbol, value))
        if symbol in QUOTES:
            self.opens.setdefault(symbol, (second, value))
        return finding

    def publish(self):
        mark, self.mark = self.mark, self.mark + 15
        if self.opens and mark <= END:
            rates = {name: self.accepted.get(name, rate) for name, rate in RATES.items()}
            if mark >= CLOSING:
                rates["GBP"] = self.accepted.get("GBP!", rates["GBP"])
            self.values += [(mark, "level", *row) for row in plain_levels(self.accepted, lambda _: rates)]
        is_due = len(self.opens) == len(QUOTES) or mark == DEADLINE
        if is_due and all(row[1] != "open_quotation" for row in self.values):
            opens = {member: value for member, (_, value) in self.opens.items()}
            self.values += [(mark, "open_quotation", *row) for row in plain_levels(opens, self.rates_at_open)]
        if mark == 43_200:
            for series in [(variant, currency) for variant in DIVISORS for currency in ("EUR", "USD")]:
                levels = [row[4] for row in self.values if row[1:4] == ("level", *series) and row[0] >= 42_600]
                self.values += [(mark, "settlement", *series, half_up(sum(levels) / 41, 2))] * (len(levels) == 41)

    def rates_at_open(self, member):
        opened = self.opens.get(member, (-1,))[0]
        return RATES | {name: value for second, name, value in self.history if name in RATES and second <= opened}


def replayed(batches):
    replay = Replay(day_start())
    return Output.joined([*map(replay.feed, batches), replay.finish()]), replay.notes()


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 16))])
def test_a_file_and_any_cut_of_its_stream_give_what_a_plain_loop_gives(seed, tmp_path):
    ticks, chance = random_ticks(seed), random.Random(seed)
    (path := tmp_path / "ticks.csv").write_bytes(text := as_text(ticks))
    rows = read_ticks(path, "standard input", pytest.fail).rows
    whole, notes = replayed([rows])

    plain, in_utc = Plain(ticks), MIDNIGHT - timedelta(hours=2)
    assert [
        ((moment - in_utc).total_seconds(), kind, variant, currency, Decimal(str(level)))
        for moment, _, variant, currency, kind, level in whole.values.rows()
    ] == plain.values
    assert dict(whole.report["source_row", "finding"].rows()) == plain.findings

    cuts = [0, *sorted(chance.sample(range(len(text)), 12)), len(text)]
    chunks = (text[first:last] for first, last in pairwise(cuts))
    by_bytes = (ticks.rows for ticks in stream_ticks(chunks, pytest.fail))
    for batches in (by_bytes, rows.iter_slices(1 if seed % 10 == 9 else 11)):
        output, other_notes = replayed(batches)
        assert all(map(pl.DataFrame.equals, output, whole))
        assert other_notes == notes


def test_a_token_price_says_nothing_about_the_unit_of_the_first_trades():
    start = day_start()
    start.indices[0].prices[:, 0] = 0.0000001
    [ticks] = (
        part.rows
        for part in stream_ticks([as_text([(START + at, "A", 5) for at in range(3)])], pytest.fail)
        if part.rows.height
    )
    assert Replay(start).feed(ticks).report["finding"].to_list() == ["absurd", "absurd", "large_move"]


def test_the_random_feeds_hold_every_fault():
    findings = {finding for seed in range(4) for finding in Plain(random_ticks(seed)).findings.values()}
    assert findings == {
        *("late", "conflicting", "large_move", "other_day", "ahead", "unknown"),
        *("outside_hours", "superseded", "duplicate", "absurd", "wrong_unit"),
    }


@pytest.mark.parametrize(
    ("calendar", "countries", "region"),
    [
        ("europe", ["DE"] * 19 + ["US"], "europe"),
        ("europe", ["US", "CA", "BM"], "americas"),
        ("usa", ["IE"], "americas"),
        ("global", ["JP", "AU"], "asia_pacific"),
        ("global", ["US"] * 19 + ["JP"], "global"),
        ("europe", ["DE", "US"], "global"),
    ],
)
def test_the_region_follows_from_calendar_and_countries(calendar, countries, region):
    assert region_of(calendar, countries) == region


@pytest.mark.parametrize(
    ("day", "countries", "expected"),
    [
        (date(2025, 3, 28), ["DE"], ["09:00", "17:50", "17:30", "10:30"]),
        (date(2025, 3, 31), ["DE"], ["09:00", "17:50", "17:30", "10:30"]),
        (date(2025, 3, 28), ["US"], ["14:30", "22:15", "22:00", "17:00"]),
        (date(2025, 3, 31), ["US"], ["15:30", "22:15", "22:00", "17:00"]),
        (DAY, ["JP"], ["00:00", "11:15", "17:50", "04:30"]),
        (DAY, ["JP", "IN"], ["00:00", "12:30", "17:50", "04:30"]),
        (DAY, ["IN", "SA"], ["00:00", "14:20", "17:50", "04:30"]),
        (DAY, ["JP", "US"], ["00:00", "22:15", "22:00"]),
    ],
)
def test_hours_are_the_guides(day, countries, expected):
    hours = hours_of(INDEX, countries, clock := DayClock(day), IndexHours())
    marks = (hours.start, hours.end, hours.closing_rates_from, hours.open_quotation_by)
    assert [clock.text(mark)[:5] for mark in marks if mark is not None] == expected


def test_hours_that_end_before_they_start_are_refused():
    with pytest.raises(StoxxError, match=r"indices\.X\.end is 08:00:00, but must be after the start at 09:00:00"):
        hours_of(INDEX, ["DE"], DayClock(DAY), IndexHours(end=time(8)))
