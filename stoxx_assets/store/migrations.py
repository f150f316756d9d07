"""The store's format version: the number of the last migration that it has had."""

from duckdb import CatalogException, DuckDBPyConnection

from stoxx_assets.errors import StoxxError
from stoxx_assets.store.sql_files import query, scripts


def current_version() -> int:
    return len(scripts("migrations"))


def usable_version(connection: DuckDBPyConnection, store_name: str) -> int:
    """The store's version. Refuses a store that this release cannot use."""
    try:
        (version,) = connection.execute(query("format_version")).fetchall()[0]
    except (CatalogException, IndexError) as error:
        raise StoxxError(f"{store_name} is not a store of stoxx: it has no format version.") from error
    if version > current_version():
        raise StoxxError(
            f"{store_name} has format version {version}, which is newer than this release's {current_version()}. "
            "It was left untouched: upgrade stoxx-assets to use it."
        )
    return int(version)


def is_created(connection: DuckDBPyConnection) -> bool:
    try:
        connection.table("format_version")
    except CatalogException:
        return False
    return True


def create(connection: DuckDBPyConnection) -> None:
    _apply(connection, [query("create_format_version"), *scripts("migrations")])


def migrate(connection: DuckDBPyConnection, from_version: int) -> None:
    _apply(connection, scripts("migrations")[from_version:])


def _apply(connection: DuckDBPyConnection, changes: list[str]) -> None:
    """These and the views, all or nothing."""
    connection.begin()
    for script in (*changes, *scripts("views")):
        connection.execute(script)
    connection.execute(query("set_format_version"), {"version": current_version()})
    connection.commit()
