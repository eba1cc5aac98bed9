"""A private, throwaway PostgreSQL with PostGIS and the extension as last built.

It lives in a temporary directory and listens only on a Unix socket there, unless its settings say
otherwise.
"""

import os
import pwd
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg2
from psycopg2.extensions import make_dsn

from tools.installation import Mirror, built_files, program
from tools.session import Session

SUPERUSER = "postgres"
PORT = 5432  # Only names the socket's file.
START_SECONDS = 120
SETTINGS = {"listen_addresses": "", "fsync": "off", "jit": "off"}

# libpq reads these in this process too, where PGHOSTADDR or PGSERVICE would lead to another server.
for _name in [name for name in os.environ if re.match("PG[A-Z]", name)]:
    del os.environ[_name]


@dataclass(frozen=True)
class Database:
    """One database of a running server."""

    server: "Server"
    name: str

    def dsn(self, user: str = SUPERUSER) -> str:
        """A libpq connection string."""
        host, port = str(self.server.host), self.server.port
        return str(make_dsn(host=host, port=port, user=user, dbname=self.name))

    def connect(self, user: str = SUPERUSER) -> Session:
        """A new connection. Every role is trusted."""
        return Session(self.dsn(user))

    @property
    def env(self) -> dict[str, str]:
        """An environment in which clients connect here, and find the server's own programs."""
        return _environment() | {
            "PGHOST": str(self.server.host),
            "PGPORT": str(self.server.port),
            "PGUSER": SUPERUSER,
            "PGDATABASE": self.name,
        }

    def run(self, name: str, *arguments: str | Path, **options: Any) -> str:
        """Runs a client such as `psql` or `pg_dump` against this database; returns its output."""
        return _run(program(name), *arguments, **{"env": self.env, **options})


class Server:
    """A running server. Start one with `running`."""

    def __init__(self, directory: Path) -> None:
        self.mirror = Mirror(directory / "install")
        self.host = directory / "run"
        self.port = PORT
        self.data = self.host / "data"
        self.log = directory / "server.log"
        self.postgres = Database(self, "postgres")
        self._process: subprocess.Popen[bytes] | None = None

    def create_database(self, name: str, template: str = "template0") -> Database:
        """A new database: empty, or a copy of `template`."""
        with self.postgres.connect() as session:
            session.execute(f'CREATE DATABASE "{name}" TEMPLATE "{template}"')
        return Database(self, name)

    def create_occ_database(self, name: str) -> Database:
        """A new database with PostGIS and occ_ext."""
        database = self.create_database(name)
        with database.connect() as session:
            session.execute("CREATE EXTENSION occ_ext CASCADE")
        return database

    def drop_database(self, name: str) -> None:
        """Drops a database and ends its connections."""
        with self.postgres.connect() as session:
            session.execute(f'DROP DATABASE IF EXISTS "{name}" WITH (FORCE)')

    def restart(self, settings: Mapping[str, str]) -> None:
        """Starts again with further settings."""
        self._stop(signal.SIGINT)
        self._start(settings)

    def crash(self) -> None:
        """Stops at once, as a failed machine would. `restart` recovers."""
        self._stop()

    def run_alone(self, database: Database, lines: str, under: Iterable[str] = ()) -> str:
        """Stops, and runs a statement from each line in a lone backend, `under` a command."""
        self._stop(signal.SIGINT)
        backend = [str(self.mirror.postgres), "--single", f"-D{self.data}", "-cexit_on_error=on"]
        return _run(*under, *backend, database.name, input=lines, **self._process_options())

    def _create_cluster(self, primary: "Server | None") -> None:
        self.host.mkdir(mode=0o700)
        if owner := _owner():
            os.chown(self.host, owner["user"], owner["group"])
        if primary:
            command = ["pg_basebackup", "-R", "--checkpoint=fast", "-d", primary.postgres.dsn()]
        else:
            command = ["initdb", "-U", SUPERUSER, "-A", "trust", "-E", "UTF8", "--no-locale"]
        name, *arguments = command
        _run(program(name), *arguments, "--no-sync", "-D", self.data, **self._process_options())

    def _start(self, settings: Mapping[str, str]) -> None:
        place = {"unix_socket_directories": str(self.host), "port": str(self.port)}
        settings = {**SETTINGS, **place, **settings}
        self.port = int(settings["port"])
        # The server must not outlive this process, even one that is killed.
        command = ["setpriv", "--pdeathsig", "QUIT", str(self.mirror.postgres), f"-D{self.data}"]
        with (self.data / "postgresql.conf").open("a") as configuration:
            for name, value in settings.items():
                configuration.write("{} = '{}'\n".format(name, value.replace("'", "''")))
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                command, stdout=log, stderr=log, start_new_session=True, **self._process_options()
            )
        deadline = time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                self.postgres.connect().close()
                return
            except psycopg2.OperationalError:
                time.sleep(0.05)
        raise RuntimeError(f"PostgreSQL did not start:\n{self.log.read_text()}")

    def _stop(self, how: signal.Signals = signal.SIGQUIT) -> None:
        if self._process:
            self._process.send_signal(how)
            self._process.wait()

    def _process_options(self) -> dict[str, Any]:
        return {"cwd": self.host, "env": _environment(), **_owner()}


@contextmanager
def running(
    settings: Mapping[str, str] | None = None,
    *,
    files: Iterable[Path] | None = None,
    standby_of: Server | None = None,
) -> Iterator[Server]:
    """Starts a server, and removes it afterwards.

    `files` are the extension's files in place of the last build's; none gives a server without
    occ_ext. With `standby_of` it is a hot standby that streams from that server.
    """
    directory = Path(tempfile.mkdtemp(prefix="occ-"))
    server = None
    try:
        directory.chmod(0o711)
        mask = os.umask(0o022)  # Under root, another user reads the mirror.
        try:
            server = Server(directory)
            server.mirror.add(built_files() if files is None else files)
        finally:
            os.umask(mask)
        server._create_cluster(standby_of)
        server._start(settings or {})
        yield server
    finally:
        if server:
            server._stop()
        shutil.rmtree(directory)


def _environment() -> dict[str, str]:
    """This process's environment, less the backtraces that Rust would put in every error."""
    kept = {name: value for name, value in os.environ.items() if name != "RUST_BACKTRACE"}
    return kept | {"PATH": f"{Path(program('psql')).parent}{os.pathsep}{os.environ['PATH']}"}


def _owner() -> dict[str, Any]:
    """`subprocess` options that leave root, which PostgreSQL refuses to run as."""
    if os.geteuid() != 0:
        return {}
    try:
        account = pwd.getpwnam("postgres")
    except KeyError:
        account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


def _run(*command: str | Path, **options: Any) -> str:
    done = subprocess.run(command, text=True, capture_output=True, check=False, **options)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return str(done.stdout)
