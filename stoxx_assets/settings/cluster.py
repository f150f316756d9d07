"""The section `[cluster]` of `stoxx.toml`. It holds no password: those come from the environment."""

from typing import Annotated

from pydantic import Field

from stoxx_assets.settings.section import PrivateSection

POSTGRES_PASSWORD, REDIS_PASSWORD = "STOXX_POSTGRES_PASSWORD", "STOXX_REDIS_PASSWORD"

_Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$")]
_Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,62}$")]
_Port = Annotated[int, Field(ge=1, le=65535)]


class PostgresSettings(PrivateSection):
    """The `[cluster.postgres]` section."""

    host: _Host = "127.0.0.1"
    port: _Port = 5432
    user: _Name = "stoxx"
    database: _Name = "stoxx"
    """Each home has its own. It holds Dagster's tables, and DuckLake's catalog in a schema of its own."""

    def __str__(self) -> str:
        return f"Postgres at {self.host}:{self.port}"


class RedisSettings(PrivateSection):
    """The `[cluster.redis]` section."""

    host: _Host = "127.0.0.1"
    port: _Port = 6379
    database: Annotated[int, Field(ge=0)] = 0
    """Homes can share one if their Postgres databases have different names."""

    def __str__(self) -> str:
        return f"Redis at {self.host}:{self.port}"


class ClusterSettings(PrivateSection):
    enabled: bool = True
    groups: Annotated[int, Field(ge=1, le=1000)] = 4
    """Into how many groups the indices are split."""
    data_path: str = "lake"
    """The folder of the Parquet files. A relative one is in the home."""
    postgres: PostgresSettings = PostgresSettings()
    redis: RedisSettings = RedisSettings()
