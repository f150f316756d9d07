"""An asset for each kind of file under `published`."""

from typing import Any

import dagster as dg

from stoxx_assets.defs.assets.inputs import POOL
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.summaries import file_summary
from stoxx_assets.publishing.file_asset import FileAsset


def publishing_asset(home: HomeResource, files: FileAsset) -> dg.AssetsDefinition:
    @dg.asset(
        key=home.key(files.name),
        description=files.description,
        deps=[home.key(stage.name) for stage in files.upstream],
        group_name=home.name("published"),
        kinds={files.kind},
        pool=home.name(POOL),
    )
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        with home.turn(context, files.name) as observer:
            summary = files.write(home.home, observer)
        return dg.MaterializeResult(metadata=file_summary(home.home, summary))

    return asset
