import numpy as np
import polars as pl
import pytest

from stoxx_assets.engine.closes import NEVER_TRADED, last_closes
from tests.price_layouts import DAYS, FIRST, IDS, LAYOUTS, as_enum, prices


@pytest.mark.parametrize(
    "days",
    [DAYS[np.is_busday(DAYS)][3:-3], DAYS[40:-40], np.append(FIRST - 1, DAYS), DAYS[20::45], DAYS[7:8]],
    ids=["weekdays", "every day", "from before the first trade", "days far apart", "one day"],
)
@pytest.mark.parametrize("layout", [*LAYOUTS.values(), as_enum, pl.DataFrame.clear], ids=[*LAYOUTS, "Enum", "no rows"])
def test_last_closes_are_those_of_a_join(layout, days):
    rows, securities = layout(prices()), pl.DataFrame({"security_id": sorted([*IDS, "never traded"])})
    trades = rows.cast({"security_id": pl.String}).sort("date")
    expected = securities.join(pl.DataFrame({"day": days}), how="cross", maintain_order="left_right").join_asof(
        trades, left_on="day", right_on="date", by="security_id", check_sortedness=False
    )
    closes = last_closes(rows, securities, days)
    np.testing.assert_array_equal(closes.close.ravel(), expected["close"])
    np.testing.assert_array_equal(closes.traded_on.ravel(), expected["date"].to_physical().fill_null(NEVER_TRADED))
