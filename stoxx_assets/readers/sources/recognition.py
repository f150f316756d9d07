"""Tells which vendor a file is from."""

from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.sources import ishares, quotes, rates, stoxx
from stoxx_assets.readers.sources.source import Source

# The more particular come first.
_RECOGNISERS = (
    stoxx.composition,
    stoxx.selection_list,
    stoxx.history,
    stoxx.levels_by_variant,
    ishares.holdings,
    quotes.yfinance_download,
    quotes.yahoo,
    quotes.nasdaq,
    quotes.investing,
    quotes.stooq,
    rates.ecb_reference_rates,
    rates.ecb_data_portal,
    rates.fred,
)


def recognise(sheet: Sheet) -> Source | None:
    if len(sheet.titles) < 2 or any(dtype.is_nested() or dtype.is_object() for dtype in sheet.cells.dtypes):
        return None
    return next(filter(None, (recogniser(sheet) for recogniser in _RECOGNISERS)), None)
