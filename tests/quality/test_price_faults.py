"""Faults in closes, rates, actions and dividends, through `stoxx run`: which block, which warn, and by what effect."""

import json
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.inspection import inspect_home
from stoxx_assets.record.holds import HeldBackError
from stoxx_assets.tables.price_checks import PRICE_CHECKS
from tests.homes import DATA, ONLY_WARN, append, calculate, copy_home, real, stages_up_to, stored, write
from tests.price_faults import CLOSE, DAYS, add_index, change, drop, invert, made_up_home, of, read, repeat, split, when

DAY = DAYS[25]
ON, FROM = when == DAY, when >= DAY


class Market(NamedTuple):
    home: object
    large: str
    small: str
    days: list[date]

    @property
    def day(self):
        return self.days[-15]

    @property
    def on(self):
        return when == self.day


@pytest.fixture(params=[pytest.param("euro50_2022q1", marks=pytest.mark.slow), 40, 6])
def market(request, tmp_path):
    if isinstance(request.param, int):
        return Market(made_up_home(tmp_path / "home", request.param), "S0", f"S{request.param - 1}", DAYS)
    home = copy_home(real(request.param), tmp_path / "home")
    return Market(home, "ASML.AS", "FLTR.L", read(home, "prices")["date"].unique().sort().to_list())


def checked(home):
    """What `stoxx check` finds in closes, rates, actions and dividends."""
    today = date(2026, 6, 1)
    found = inspect_home(Home(home), today, Observer()).findings(today)
    return found.filter(pl.col("check_name").is_in([check.name for check in PRICE_CHECKS]))


def only_one_close(m):
    drop(m.home, m.on & ~of(m.large))


def after_a_gap(m, stock, factor):
    drop(m.home, of(stock) & when.is_between(m.days[-38], m.day, closed="left"))
    change(m.home, of(stock) & (when >= m.day), CLOSE * factor)


def in_dollars(m):
    rate = read(m.home, "fx_rates").filter(currency="USD", date=m.days[-24])["rate"].item()
    change(m.home, when == m.days[-24], CLOSE * rate)


# Each has its day, counted from the end, its check, and words of its message.
JUMP, SHOWN = "every_jump_has_an_action", "prices_show_every_action"
BLOCKING = {
    "tenfold": (lambda m: change(m.home, m.on & of(m.large), CLOSE * 10), -15, JUMP, "a jump of +"),
    "tenfold last": (lambda m: change(m.home, (when == m.days[-1]) & of(m.large), CLOSE * 10), -1, JUMP, "jump"),
    "a tenth": (lambda m: change(m.home, m.on & of(m.small), CLOSE / 10), -15, JUMP, "a jump of -9"),
    "upside down": (lambda m: split(m.home, m.large, m.day, 2, m.day, 2, 1), -15, JUMP, "check the split"),
    "3-for-2 upside down": (lambda m: split(m.home, m.small, m.day, 1.5, m.day, 3, 2), -15, JUMP, "check the split"),
    "early": (lambda m: split(m.home, m.large, m.days[-14], 4, m.day, 1, 4), -15, SHOWN, "ex-date is wrong"),
    "reverse early": (lambda m: split(m.home, m.small, m.days[-14], 0.5, m.day, 2, 1), -15, SHOWN, "ex-date is wrong"),
    "rate": (lambda m: invert(m.home, m.on & (pl.col("currency") == "USD")), -15, "no_rate_jumps", "inverted"),
    "one close": (only_one_close, -15, "most_of_each_index_has_closes", "only 1 of its"),
    "scaled up": (lambda m: change(m.home, m.on, CLOSE * 1.35), -15, "no_day_is_out_of_scale", "together by +"),
    "scaled down": (lambda m: change(m.home, m.on, CLOSE / 1.35), -15, "no_day_is_out_of_scale", "together by -"),
    "repeated": (lambda m: repeat(m.home, m.on), -15, "no_day_repeats_the_one_before", "repeat those"),
    "new company": (lambda m: after_a_gap(m, m.large, 3), -15, "no_jump_follows_a_long_gap", "another company"),
}
WARNING = {
    "gap": (lambda m: after_a_gap(m, m.small, 1.33), "no_jump_follows_a_long_gap", "another company"),
    "dollars": (in_dollars, "no_day_moves_in_step", "another currency, such as USD for EUR"),
    "all rates": (lambda m: invert(m.home, pl.lit(True)), "rates_are_per_euro", "likely inverted"),
    "cents": (lambda m: change(m.home, of(m.large), CLOSE * 100), "no_member_joins_in_another_unit", "in cents"),
    "small cents": (lambda m: change(m.home, of(m.small), CLOSE * 100), "no_member_joins_in_another_unit", "in cents"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", BLOCKING)
def test_a_fault_that_moves_the_level_blocks_it(market, cli, fault):
    plant, day, check, words = BLOCKING[fault]
    plant(market)
    assert cli("run", market.home)[0] == 1
    assert stored(market.home, "index_levels")["date"].max() == market.days[day - 1]
    blocking = stored(market.home, "findings").filter(severity="block")
    assert blocking["date"].min() == market.days[day]
    (message,) = blocking.filter(check_name=check, date=market.days[day])["message"]
    assert words in message


@pytest.mark.slow
@pytest.mark.parametrize("fault", WARNING)
def test_a_fault_that_might_be_real_at_least_warns(market, cli, fault):
    plant, check, words = WARNING[fault]
    plant(market)
    cli("run", market.home)
    found = stored(market.home, "findings").filter(check_name=check)
    assert words in found["message"][0]
    assert not found["effect_bp"].has_nulls()


@pytest.mark.parametrize(
    ("case", "day", "words", "effect_bp"),
    [
        ("dividend_in_two_currencies", date(2024, 3, 6), "is duplicated", 0.75 / 48.5 * 10_000),
        ("lev_to_euro_unmarked", date(2026, 1, 2), "redenomination of its currency from BGN to EUR", -4887.1),
        ("split_a_day_early", date(2024, 3, 6), "the ex-date is wrong", 10_000),
        ("split_inverted", date(2024, 3, 6), "check the split", -7500),
    ],
)
def test_bad_data_blocks_with_the_error_that_it_would_cause(tmp_path, cli, case, day, words, effect_bp):
    home = copy_home(DATA / "bad_data" / case, tmp_path)
    assert cli("run", home)[0] == 1
    ((message, effect),) = stored(home, "findings").filter(date=day, severity="block")["message", "effect_bp"].rows()
    assert (words in message, effect) == (True, pytest.approx(effect_bp, abs=0.05))


@pytest.mark.parametrize("count", [3, 4, 12])
@pytest.mark.parametrize("fault", ["scaled up", "scaled down", "repeated", "rate", "tenfold"])
def test_a_small_index_blocks_too(tmp_path, count, fault):
    market = Market(made_up_home(tmp_path, count, seed=count), "S0", "S1", DAYS)
    plant, day, check, _ = BLOCKING[fault]
    plant(market)
    assert check in checked(market.home).filter(severity="block", date=DAYS[day])["check_name"]


@pytest.mark.parametrize(("members", "subject"), [(range(1, 40, 2), "XETR"), (range(10), "Y")])
@pytest.mark.parametrize("plant", [repeat, lambda home, where: change(home, where, CLOSE * 1.35)])
def test_one_exchange_or_one_index_may_be_wrong_alone(tmp_path, members, subject, plant):
    ids = [f"S{place}" for place in members]
    home = add_index(made_up_home(tmp_path, 45), "Y", [f"S{place}" for place in range(10)])
    plant(home, ON & of(*ids))
    assert checked(home).filter(date=DAY, severity="block")["subject"].to_list() == [subject]


def test_closes_that_are_repeated_on_a_holiday_are_no_finding(tmp_path):
    repeat(home := made_up_home(tmp_path, 20), ON)
    append(home, "inputs/closures.csv", "date,calendar", f"{DAY},XETR", f"{DAY},XPAR")
    assert checked(home).is_empty()


def values_on(home, day):
    rows = read(home, "prices").filter(date=day).join(read(home, "shares"), on="security_id")
    return {name: close * shares for name, close, shares in rows["security_id", "close", "shares"].rows()}


def test_an_effect_is_the_weight_times_the_move_in_each_index_that_holds_the_stock(tmp_path):
    home = add_index(add_index(made_up_home(tmp_path, 8), "Y", ["S1", "S2"]), "Z", ["S3", "S4"])
    change(home, FROM & of("S1"), CLOSE * 10)
    before, after = values_on(home, DAYS[24]), values_on(home, DAY)
    gain = (after["S1"] - before["S1"]) * 10_000
    expected = {"X": gain / sum(before.values()), "Y": gain / (before["S1"] + before["S2"])}
    assert json.loads(checked(home)["effects"].item()) == pytest.approx(expected, abs=0.05)


def test_the_effect_of_a_missing_close_is_the_weight_times_the_usual_move(tmp_path):
    drop(home := made_up_home(tmp_path, 8), ON & of("S1"))
    closes = read(home, "prices").filter(when < DAY, security_id="S1")["close"].to_numpy()[-11:]
    values = values_on(home, DAYS[24])
    expected = values["S1"] / sum(values.values()) * np.abs(closes[1:] / closes[:-1] - 1).mean() * 10_000
    assert checked(home)["effect_bp"].item() == pytest.approx(expected, abs=0.05)


def test_the_effect_of_a_rate_is_that_on_the_series_in_its_currency(tmp_path):
    invert(home := made_up_home(tmp_path, 8), ON)
    before, wrong = read(home, "fx_rates")["rate"][24:26]
    assert checked(home)["effect_bp"][0] == pytest.approx((wrong / before - 1) * 10_000, abs=0.05)


def test_a_rate_near_parity_is_seen_to_be_inverted(tmp_path):
    change(home := made_up_home(tmp_path, 8), pl.lit(True), pl.col("rate") / 1.17 * 1.04, "fx_rates", "rate")
    invert(home, ON)
    assert checked(home).filter(date=DAY)["check_name", "severity"].rows() == [("no_rate_jumps", "block")]


@pytest.mark.slow
def test_a_true_crash_is_cleared_by_one_acknowledgement(market, cli):
    change(market.home, of(market.large) & (when >= market.day), CLOSE * 0.3)
    assert cli("run", market.home)[0] == 1
    (finding_id,) = stored(market.home, "findings").filter(severity="block")["finding_id"]
    assert cli("acknowledge", market.home, finding_id, "--reason", "Its accounts were forged")[0] == 0
    assert cli("run", market.home)[0] == 0
    assert stored(market.home, "index_levels")["date"].max() == market.days[-1]


@pytest.mark.parametrize("seed", range(24))
def test_round_prices_that_stand_still_or_move_by_up_to_30_percent_do_not_block(tmp_path, seed):
    random, count = np.random.default_rng(seed), 1 + seed % 3
    moves = random.choice([0.7, 0.8, 0.9, 1.02, 1.1, 1.2, 1.3], (len(DAYS), 1 if seed % 4 == 0 else count))
    moves[random.random(moves.shape) < 0.5] = 1
    closes = np.broadcast_to(1000 * moves.cumprod(axis=0), (len(DAYS), count))
    change(home := made_up_home(tmp_path, count), pl.lit(True), pl.Series(closes.ravel().round(1)))
    assert checked(home).filter(severity="block").rows() == []


def with_many_faults(home):
    change(home, (when == DAYS[12]) & of("S2"), CLOSE * 10)
    repeat(home, when == DAYS[16])
    change(home, when == DAYS[19], CLOSE * 1.35)
    invert(home, when == DAYS[22])
    change(home, of("S4") & (when >= DAYS[30]), CLOSE * 0.47)
    drop(home, ((when == DAYS[35]) & ~of("S0")) | (of("S4") & when.is_between(DAYS[2], DAYS[29])))
    return write(home, {"stoxx.toml": ONLY_WARN})


@pytest.mark.slow
def test_day_by_day_finds_what_one_backfill_does(tmp_path):
    whole, daily = (with_many_faults(made_up_home(tmp_path / name, 12)) for name in ("whole", "daily"))
    prices, stages = read(daily, "prices"), stages_up_to("index_constituents")
    for day in [DAYS[place] for place in (11, 12, 15, 16, 18, 19, 22, 29, 30, 34, 35, 39)]:
        prices.filter(when <= day).write_csv(daily / "inputs/prices.csv")
        calculate(daily, stages=stages)
    calculate(whole, stages=stages)
    assert stored(whole, "findings")["check_name"].n_unique() >= 8
    assert stored(daily, "findings").equals(stored(whole, "findings"))


def test_ids_do_not_depend_on_other_indices(tmp_path):
    home = with_many_faults(made_up_home(tmp_path, 12))
    members = read(home, "compositions")
    members.head(6).write_csv(home / "inputs/compositions.csv")
    # A gap is reported for the exchange or for each stock, by how many of the exchange's stocks are members.
    alone = checked(home).filter(
        ~pl.col("check_name").is_in(["every_member_has_a_close", "most_of_each_market_has_closes"])
    )
    assert alone.height >= 7
    assert set(alone["finding_id"]) <= set(checked(add_index(home, "Y", members["security_id"][6:]))["finding_id"])


def test_the_limits_are_settings(tmp_path):
    change(home := made_up_home(tmp_path, 8), FROM & of("S0"), CLOSE / 2)
    with pytest.raises(HeldBackError):
        calculate(home, stages=stages_up_to("index_constituents"))
    assert checked(write(home, {"stoxx.toml": "[blocking]\nlikely_bp = 5000"}))["severity"].to_list() == ["warn"]


def test_a_crash_of_the_whole_market_by_a_fifth_does_not_block(tmp_path):
    home = made_up_home(tmp_path, 30)
    for place, factor in enumerate(np.random.default_rng(1).normal(0.81, 0.06, 30)):
        change(home, FROM & of(f"S{place}"), CLOSE * factor)
    assert set(checked(home)["severity"]) == {"warn"}


@pytest.mark.parametrize(("second", "severity"), [("regular", "block"), ("variable", "warn")])
def test_a_variable_dividend_may_equal_the_regular_one(tmp_path, second, severity):
    home = made_up_home(tmp_path, 2)
    change(home, pl.lit(value=True), pl.when(of("S0") & FROM).then(94.0).otherwise(100.0))
    change(home, pl.lit(value=True), pl.lit(10**8), "shares", "shares")
    write(home, {"inputs/dividends.csv": f"ex_date,security_id,amount,type\n{DAY},S0,3,regular\n{DAY},S0,3,{second}"})
    found = checked(home).filter(check_name="no_dividend_is_duplicated")
    # The index opens at 94 + 100, and 3 of that would be reinvested once too often.
    assert found["severity", "effect_bp"].rows() == [(severity, pytest.approx(3 / 194 * 10_000, abs=0.05))]
