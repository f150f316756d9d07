"""The checks of share counts, free floats, factors and member lists."""

from stoxx_assets.tables.check import Check

QUANTITY_CHECKS: tuple[Check, ...] = ()
