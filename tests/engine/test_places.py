import numpy as np
import polars as pl
import pytest

from stoxx_assets.engine.places import Places
from tests.price_layouts import IDS, LAYOUTS, STOCKS, changed, prices


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ids_keep_their_meaning(layout):
    ids = [f"Société {'générale ' * (number % 7 == 3)}{number}" for number in range(STOCKS)]
    texts, among = LAYOUTS[layout](prices(ids))["security_id"], pl.Series(["unused", *reversed(ids)])
    places = Places(among)
    for column in (texts, places.encoded(texts), texts.cast(pl.Enum(ids)), texts.head(50), texts.clear()):
        assert among.gather(places.of(column)).equals(column.cast(pl.String))


def test_nothing_is_found_in_an_empty_list():
    places = Places(pl.Series([], dtype=pl.String))
    assert [places.find(pl.Series(["A"] * rows)).tolist() for rows in (1, 2)] == [[-1], [-1, -1]]


@pytest.mark.parametrize("layout", ["by date", "by id"])
@pytest.mark.parametrize("stray", ["S1 ", "S1\0", "", None])
@pytest.mark.parametrize(("rows", "row"), [(10, 3), (90_000, 0), (90_000, 50_000), (90_000, 89_999)])
def test_a_single_stray_id_is_found(rows, row, stray, layout):
    texts = changed(LAYOUTS[layout](prices()).head(rows), row, security_id=stray)["security_id"]
    places = Places(pl.Series(IDS))
    assert np.flatnonzero(places.find(texts) < 0).tolist() == [row]
    with pytest.raises(KeyError):
        places.of(texts)
