"""The command that lends a process to a cluster."""

import logging

from stoxx_assets.cli.options import HomeArgument
from stoxx_assets.cli.startup import prepare_for_calculating, uncollected
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home


def worker(root: HomeArgument) -> None:
    """Calculate the steps of a home on a cluster, one at a time, until Ctrl-C or SIGTERM."""
    prepare_for_calculating()
    from stoxx_assets.cluster.extra import require_extra
    from stoxx_assets.store.backends import cluster_of

    home = Home.existing(root)
    if (cluster := cluster_of(home)) is None:
        raise StoxxError(f"{root} needs no worker: its {home.settings.name} has no [cluster] that is enabled.")
    require_extra()
    with uncollected():
        from stoxx_assets.defs.cluster.worker import work

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("stoxx_assets").setLevel(logging.INFO)
    # The worker reports an outage in a line. Celery would add a traceback, and a message for each try.
    for name in ("celery.worker.consumer.consumer", "kombu"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    work(home, cluster)
