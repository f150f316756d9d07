"""An asset for each kind of file under `published`."""

from typing import Any

import dagster as dg

from stoxx_assets.defs.assets.ops import POOL
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.publishing.file_asset import FileAsset, Markdown

PUBLISHED_GROUP = "published"


def publishing_asset(files: FileAsset) -> dg.AssetsDefinition:
    @dg.asset(
        name=files.name,
        description=files.description,
        deps=[stage.name for stage in files.upstream],
        group_name=PUBLISHED_GROUP,
        kinds={files.kind},
        pool=POOL,
    )
    def asset(context: dg.AssetExecutionContext, home: dg.ResourceParam[HomeResource]) -> dg.MaterializeResult[Any]:
        with home.turn(context, files.name) as observer:
            summary = files.write(home.home, observer)
        rendered = {name: dg.MetadataValue.md(text) for name, text in summary.items() if isinstance(text, Markdown)}
        return dg.MaterializeResult(metadata={**summary, **rendered})

    return asset
