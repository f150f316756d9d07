"""Asking a service again, after growing pauses."""

from collections.abc import Callable
from time import sleep
from typing import TypeVar

from stoxx_assets.errors import StoxxError

PAUSES = (2, 8, 30)
"""The seconds to wait before each further try."""

Reply = TypeVar("Reply")


class NoDataError(StoxxError):
    """The service answered that it has nothing, so asking again cannot help."""


class ServiceError(StoxxError):
    """The service gave no usable answer."""


def with_retries(ask: Callable[[], Reply]) -> Reply:
    for pause in (*PAUSES, None):
        try:
            return ask()
        except NoDataError:
            raise
        # A damaged reply surfaces in yfinance as any kind of error.
        except Exception as error:
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        if pause is not None:
            sleep(pause)
    raise ServiceError(f"no usable reply in {len(PAUSES) + 1} tries ({cause})")
