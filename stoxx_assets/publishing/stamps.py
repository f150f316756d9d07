"""What the records beside published files are made of."""

import hashlib

from stoxx_assets.store.session import Session
from stoxx_assets.tables.operations import PUBLICATIONS


def stamp_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def store_origin(session: Session) -> object:
    """A store that was built anew has no record of what changed, but it has another first publication."""
    return session.read(PUBLICATIONS, columns=("published_at",))["published_at"].min()
