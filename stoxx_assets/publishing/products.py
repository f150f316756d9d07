"""Which files are published."""

from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing import parquet_copies
from stoxx_assets.publishing.closing import daily_files as closing
from stoxx_assets.publishing.closing import forecasts
from stoxx_assets.publishing.factsheets import writing as factsheets
from stoxx_assets.publishing.intraday import daily_files as intraday
from stoxx_assets.publishing.product import Product
from stoxx_assets.store.session import Session

PRODUCTS = (closing.PRODUCT, forecasts.PRODUCT, factsheets.PRODUCT, intraday.PRODUCT, parquet_copies.PRODUCT)


def products_of(cadence: Cadence) -> list[Product]:
    return [product for product in PRODUCTS if product.closes_months and cadence is Cadence.MONTHLY]


def has_files_to_publish(home: Home, session: Session) -> bool:
    return any(product.is_due(home, session) for product in PRODUCTS)
