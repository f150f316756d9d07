"""A first run on one worker, on two, and embedded. Postgres, Redis and the workers share this machine."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from benchmarks.lab import TWENTY_YEARS, Lab, Size
from benchmarks.measuring import CHECKOUT, MeasurementError, Sample, measure
from benchmarks.table import Line, Samples
from stoxx_assets.cluster.processes import local_workers
from stoxx_assets.cluster.servers import local_services
from stoxx_assets.errors import StoxxError

CLUSTER_STOXX = CHECKOUT / ".venv-cluster/bin/stoxx"

_GROUPS = 2
_FEW = 3


def cluster(lab: Lab) -> Iterator[Line]:
    size = lab.size(1000, TWENTY_YEARS // 4, 40)
    size = replace(size, indices=max(size.indices, _GROUPS))
    one, two, embedded = _on_workers(lab, size, 1), _on_workers(lab, size, 2), lab.first_run(size, _FEW)
    yield Line(f"First `stoxx run` on two workers: {size}", two, "times faster", None, "one worker", one)
    yield Line("The same", two, "times the time", None, "embedded", embedded)


def _on_workers(lab: Lab, size: Size, count: int) -> Samples:
    """The workers have started before the clock does. The peak adds theirs to the command's, without the services."""

    def once() -> Sample:
        try:
            with lab.new_home(size) as home, local_services() as services, patch.dict(os.environ, services.passwords):
                services.add_home(home, _GROUPS)
                with local_workers(home, count, home / "logs", {}, CLUSTER_STOXX) as workers:
                    sample = measure([CLUSTER_STOXX, "run", home], lab.limits)
                    peaks = sum(_peak_bytes(worker.pid) for worker in workers)
        except (StoxxError, OSError) as error:
            raise MeasurementError(f"the cluster did not start: {error}") from error
        if "Calculated" not in sample.output:
            raise MeasurementError(f"the command did other work than was meant\n{sample.output[-2000:]}")
        return replace(sample, peak_bytes=sample.peak_bytes + peaks)

    return lab.repeat(f"first run on {count} worker(s), {size}", once, _FEW)


def _peak_bytes(process: int) -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024
