"""The ECB's reference rates."""

from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import urlopen

import polars as pl

from stoxx_assets.importing.delivery import frame
from stoxx_assets.readers.single import read_file
from stoxx_assets.tables.inputs import FX_RATES

HISTORY_URL = "https://www.ecb.europa.eu/stats/eurofxref/eurofxref-hist.zip"
_TIMEOUT_SECONDS = 30
_MOST_BYTES = 64 * 2**20


def reference_rates() -> pl.DataFrame:
    with urlopen(HISTORY_URL, timeout=_TIMEOUT_SECONDS) as reply, TemporaryDirectory() as folder:
        path = Path(folder) / "eurofxref-hist.zip"
        path.write_bytes(reply.read(_MOST_BYTES))
        rates = frame("fx_rates", read_file(FX_RATES, path, lambda _: None))
    if rates.is_empty():
        raise ValueError("the reply holds no rates")
    return rates
