"""Published indices, through `stoxx run`. The vendors' data is read in place, if it is there."""

import polars as pl
import pytest

from tests.homes import copy_home, exported, real, stored, stoxx

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["dow_2019_2025", "dow_2009_2018", "euro50_2022q1"])
def real_home(request, tmp_path_factory):
    home = copy_home(real(request.param), tmp_path_factory.mktemp("real") / request.param)
    stoxx("run", home)
    return home


def test_the_published_price_closes_are_reproduced(real_home):
    published = pl.read_csv(real(real_home.name) / "expected/published_levels.csv", try_parse_dates=True)
    ours = exported(real_home, "index_levels").filter(currency="EUR" if "euro" in real_home.name else "USD")
    both = published.filter(variant="price").join(ours, on=["date", "variant"], how="left", suffix="_ours")
    error_bp = (both["level_ours"] / both["level"] - 1).abs() * 10_000
    assert not error_bp.has_nulls()
    measured, limit = {
        "dow_2019_2025": (error_bp.max(), 0.05),
        "dow_2009_2018": (error_bp.median(), 0.9),
        "euro50_2022q1": (error_bp.median(), 0.6),
    }[real_home.name]
    assert measured <= limit


def test_distribution_points_are_what_the_price_and_gross_levels_imply(real_home):
    currency = "EUR" if "euro" in real_home.name else "USD"
    price, gross = (
        stored(real_home, "index_levels", variant=variant, currency=currency)["level_unrounded"].to_numpy()
        for variant in ("price", "gross")
    )
    implied = price[:-1] * (1 - (price[1:] / price[:-1]) / (gross[1:] / gross[:-1]))
    points = stored(real_home, "distribution_points")["points"].to_numpy()[1:]
    assert points.sum() > 10
    # Linde has no close on its ex-date, so for a day the two variants value it differently and imply nothing.
    days = stored(real_home, "distribution_points")["date"][1:].cast(str)
    is_implied = ~days.is_in(["2022-03-10", "2022-03-11"] if "euro" in real_home.name else []).to_numpy()
    assert abs(points - implied)[is_implied].max() < 0.001


def test_real_markets_raise_few_warnings(real_home):
    findings = stored(real_home, "findings")
    assert findings["severity"].unique().to_list() == ["warn"]
    assert not findings.filter(check_name="every_jump_has_an_action")["effect_bp"].has_nulls()
    assert findings["date"].dt.year().value_counts()["count"].max() <= 20
