"""The list of the assets that publish files."""

from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.closing.closing_files import CLOSING_FILES_ASSET
from stoxx_assets.publishing.closing.forecasts import FORECASTS_ASSET
from stoxx_assets.publishing.factsheets.writing import FACTSHEETS_ASSET
from stoxx_assets.publishing.file_asset import FileAsset
from stoxx_assets.publishing.intraday.writing import INTRADAY_ASSET
from stoxx_assets.publishing.parquet_copies import PARQUET_COPIES_ASSET
from stoxx_assets.store.session import Session

FILE_ASSETS = (CLOSING_FILES_ASSET, FORECASTS_ASSET, FACTSHEETS_ASSET, INTRADAY_ASSET, PARQUET_COPIES_ASSET)


def file_assets_of(cadence: Cadence) -> list[FileAsset]:
    """Returns the assets that the job of a cadence materializes after its stages."""
    return [asset for asset in FILE_ASSETS if asset.closes_months and cadence is Cadence.MONTHLY]


def has_files_to_publish(home: Home, session: Session) -> bool:
    return any(asset.is_due(home, session) for asset in FILE_ASSETS)
