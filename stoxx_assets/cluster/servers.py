"""A throwaway Postgres and Redis on 127.0.0.1, for the demo, the tests and the benchmark."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from stoxx_assets.cluster.processes import stop_child
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.settings.cluster import POSTGRES_PASSWORD, REDIS_PASSWORD

HOST, USER = "127.0.0.1", "stoxx"

_PATIENCE_SECONDS = 60
_INSTALL = "On Debian: apt-get install postgresql redis-server"


@dataclass
class Server:
    """A child process that can be stopped, and started again on the same port."""

    name: str
    port: int
    log: Path
    ready_line: str
    command: Sequence[object]
    options: dict[str, Any] = field(default_factory=dict)
    secret_input: str = field(default="", repr=False)
    process: subprocess.Popen[str] | None = None

    def start(self) -> None:
        with self.log.open("a") as log:
            written = log.tell()
            # A session of its own keeps Ctrl-C from it, so that it outlasts its clients.
            self.process = process = subprocess.Popen(
                [str(part) for part in self.command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                text=True,
                start_new_session=True,
                **self.options,
            )
        assert process.stdin
        with process.stdin:
            process.stdin.write(self.secret_input)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.ready_line not in (said := self.log.read_bytes()[written:].decode(errors="replace")):
            if process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise StoxxError(f"{self.name} did not start:\n{said}")
            time.sleep(0.05)

    def stop(self) -> None:
        if self.process:
            stop_child(self.process, signal.SIGINT, _PATIENCE_SECONDS)  # On SIGTERM, Postgres would wait for clients.
            self.process = None

    def restart(self) -> None:
        self.stop()
        self.start()


@dataclass(frozen=True)
class Services:
    """A running Postgres and Redis."""

    postgres: Server
    redis: Server
    passwords: dict[str, str] = field(repr=False)
    """The environment variables that their clients need."""

    def add_home(self, root: Path, groups: int) -> str:
        """Creates a database, writes `[cluster]` into the home's settings, and returns the database's name."""
        database = f"stoxx_{secrets.token_hex(4)}"
        self.run_client("createdb", database)
        with Home(root).settings.open("a", encoding="utf-8") as settings:
            settings.write(
                f"\n[cluster]\ngroups = {groups}\n"
                f'\n[cluster.postgres]\nport = {self.postgres.port}\ndatabase = "{database}"\n'
                f"\n[cluster.redis]\nport = {self.redis.port}\n"
            )
        return database

    def run_client(self, program: str, *arguments: object) -> None:
        """Runs one of Postgres's own programs, such as `pg_dump`."""
        login = {"PGHOST": HOST, "PGPORT": str(self.postgres.port), "PGUSER": USER}
        _run(program, *arguments, env=os.environ | login | {"PGPASSWORD": self.passwords[POSTGRES_PASSWORD]})


@contextmanager
def local_services() -> Iterator[Services]:
    """Runs Postgres and Redis on free ports, with generated passwords. Their data go with them."""
    passwords = {name: secrets.token_hex(16) for name in (POSTGRES_PASSWORD, REDIS_PASSWORD)}
    with TemporaryDirectory(prefix="stoxx-services-") as name, ExitStack() as running:
        folder = Path(name)
        running.callback((postgres := _postgres(folder, passwords[POSTGRES_PASSWORD])).stop)
        postgres.start()
        running.callback((redis := _redis(folder, passwords[REDIS_PASSWORD])).stop)
        redis.start()
        yield Services(postgres, redis, passwords)


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def _postgres(folder: Path, password: str) -> Server:
    data, password_file, port = folder / "postgres", folder / "password", free_port()
    options: dict[str, Any] = {"cwd": folder}
    password_file.write_text(password)
    if os.geteuid() == 0:  # Postgres refuses to run as root.
        owner = pwd.getpwnam("nobody")
        options |= {"user": owner.pw_uid, "group": owner.pw_gid, "extra_groups": []}
        for path in (folder, password_file):
            os.chown(path, owner.pw_uid, owner.pw_gid)
    login = (f"--username={USER}", f"--pwfile={password_file}", "--auth=scram-sha-256")
    _run("initdb", *login, "--encoding=UTF8", "--no-locale", "--no-sync", data, **options)
    password_file.unlink()
    command = [_postgres_program("postgres"), "-D", data, "-h", HOST, "-p", port, "-k", ""]
    return Server("Postgres", port, folder / "postgres.log", "ready to accept connections", command, options)


def _redis(folder: Path, password: str) -> Server:
    if not (program := shutil.which("redis-server")):
        raise StoxxError(f"Redis is not installed. {_INSTALL}")
    port = free_port()
    # Read from standard input, the password is in no file and not in the process list.
    settings = f'bind {HOST}\nport {port}\nsave ""\nrequirepass {password}\n'
    log = folder / "redis.log"
    return Server("Redis", port, log, "Ready to accept connections", [program, "-"], {"cwd": folder}, settings)


def _run(program: str, *arguments: object, **options: Any) -> None:
    command = [_postgres_program(program), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    if result.returncode:
        raise StoxxError(f"{program} failed: {result.stderr.strip()}")


def _postgres_program(name: str) -> str:
    """Debian keeps the server's programs off the path, in a folder for each version."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    if not (program := shutil.which(name, path=installed[-1].parent if installed else None)):
        raise StoxxError(f"Postgres is not installed: there is no {name}. {_INSTALL}")
    return program
