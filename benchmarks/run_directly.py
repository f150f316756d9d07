"""`python -m benchmarks.run_directly HOME`: the process of `stoxx run`, with `direct` in place of Dagster."""

import gc
import sys
from pathlib import Path

from stoxx_assets.cli.startup import prepare_for_calculating, uncollected

if __name__ == "__main__":
    prepare_for_calculating()
    with uncollected():
        from benchmarks.direct import update_directly
    update_directly(Path(sys.argv[1]))
    gc.freeze()
