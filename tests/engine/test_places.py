"""Ids are looked up in several ways, by the length of the column and of the ids."""

import random

import polars as pl
import pytest

from stoxx_assets.engine.arrays import Places


@pytest.mark.parametrize("rows", [0, 10, 5_000, 70_000])
@pytest.mark.parametrize("share_of_long_ids", [0, 0.3, 1])
def test_each_id_gets_its_own_place(rows, share_of_long_ids):
    draw = random.Random(rows)
    ids = [f"{'more than twelve bytes ' * (draw.random() < share_of_long_ids)}{number}" for number in range(3_000)]
    places = draw.choices(range(len(ids)), k=rows)
    assert Places(pl.Series(ids)).of(pl.Series([ids[place] for place in places], dtype=pl.String)).tolist() == places
