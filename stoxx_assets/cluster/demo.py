"""`make cluster`: the demo on a throwaway Postgres and Redis, with two workers and the UI."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from stoxx_assets import clock
from stoxx_assets.cluster.processes import local_workers
from stoxx_assets.cluster.servers import local_services
from stoxx_assets.demo.home import demo_home
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home

_WORKERS = 2
_STOXX = Path(sys.executable).with_name("stoxx")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main(port: str | None = None) -> int:
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt_once)
    try:
        _serve(["--port", port] if port else [])
    except KeyboardInterrupt:
        print("The cluster has stopped, and its data are deleted.")
    except StoxxError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    return 0


def _serve(ui_options: list[str]) -> None:
    print("Starting Postgres, Redis and two workers ...", flush=True)
    with TemporaryDirectory(prefix="stoxx-cluster-") as name, local_services() as services:
        folder = Path(name)  # Only its owner can enter it.
        root, passwords = demo_home(folder / "home", clock.today()).root, folder / "passwords.env"
        services.add_home(root, groups=_WORKERS)
        passwords.write_text("".join(f"export {key}={value}\n" for key, value in services.passwords.items()))
        with local_workers(root, _WORKERS, Home(root).logs, services.passwords):
            _stoxx("run", root, passwords=services.passwords)
            print(
                f"\nThe market is simulated. In another shell, try: . {passwords}; {_STOXX} status {root}", flush=True
            )
            _stoxx("ui", root, *ui_options, passwords=services.passwords)


def _stoxx(command: str, *arguments: str | Path, passwords: dict[str, str]) -> None:
    with subprocess.Popen([_STOXX, command, *arguments], env=os.environ | passwords, start_new_session=True) as child:
        try:
            child.wait()
        finally:
            child.terminate()
            child.wait()
    if child.returncode:
        raise StoxxError(f"`stoxx {command}` failed; its messages are above.")


def _interrupt_once(*_: object) -> None:
    """Raises an interrupt and ignores further signals, so that a second Ctrl-C does not cut the clean-up short."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
