"""An asset for each kind of file under `published`."""

from typing import Any

import dagster as dg

from stoxx_assets.defs.assets.ops import POOL
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.publishing.product import Markdown, Product

PUBLISHED_GROUP = "published"


def product_asset(product: Product) -> dg.AssetsDefinition:
    @dg.asset(
        name=product.name,
        description=product.description,
        deps=[stage.name for stage in product.upstream],
        group_name=PUBLISHED_GROUP,
        kinds={product.kind},
        pool=POOL,
    )
    def asset(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> dg.MaterializeResult[Any]:
        with home.turn(context, product.name) as observer:
            summary = product.write(home.home, observer)
        rendered = {name: dg.MetadataValue.md(text) for name, text in summary.items() if isinstance(text, Markdown)}
        return dg.MaterializeResult(metadata={**summary, **rendered})

    return asset
