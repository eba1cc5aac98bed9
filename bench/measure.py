"""Times a query, and finds its backend's peak memory."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg2

from tools.server import Database, running

REPEATS = 3
REPEAT_SECONDS = 2  # Runs that have taken this long are not repeated.
TOO_LARGE = "54000"

SERVER_SETTINGS = {"occ.cache_size": "0", "autovacuum": "off"}


@dataclass(frozen=True)
class Run:
    """A query's one row, and what it cost."""

    row: tuple[Any, ...]
    seconds: float
    megabytes: float


class NoAnswer(Exception):
    """The query was `refused` for its size, or `stopped` at its time limit."""

    def __init__(self, reason: str, spent: Run) -> None:
        super().__init__(reason)
        self.spent = spent


@contextmanager
def bench_database() -> Iterator[Database]:
    """A database on a throwaway server that is set up for measuring."""
    with running(SERVER_SETTINGS) as server:
        yield server.create_occ_database("bench")


def once(
    database: Database, query: str, limit: float = 0, settings: Mapping[str, object] | None = None
) -> Run:
    """Runs a query on a new connection, for at most `limit` seconds unless that is 0."""
    with database.connect() as session:
        session.execute("SELECT occ_region(ST_MakePoint(0, 0), 1)")  # Loads the libraries.
        for name, value in {"statement_timeout": f"{limit}s", **(settings or {})}.items():
            session.execute("SELECT set_config(%s, %s, false)", (name, str(value)))
        idle = _megabytes(session.pid, "RssAnon")
        start = time.perf_counter()

        def run(row: tuple[Any, ...]) -> Run:
            seconds = time.perf_counter() - start
            # Code and shared buffers are resident too, once it has touched them.
            peak, *shared = (_megabytes(session.pid, f) for f in ("VmHWM", "RssFile", "RssShmem"))
            return Run(row, seconds, peak - sum(shared) - idle)

        try:
            return run(session.row(query))
        except psycopg2.Error as error:
            spent = run(())
            if error.pgcode == TOO_LARGE:
                raise NoAnswer("refused", spent) from error
            # By the clock, because PostGIS reports a timeout as an error of its own.
            if limit and spent.seconds >= limit:
                raise NoAnswer("stopped", spent) from error
            raise


def attempt(database: Database, query: str, settings: Mapping[str, object]) -> Run:
    """As `once`, but a query that is refused has an empty row."""
    try:
        return once(database, query, settings=settings)
    except NoAnswer as refusal:
        return refusal.spent


def fastest(
    database: Database, query: str, limit: float = 0, settings: Mapping[str, object] | None = None
) -> Run:
    """The fastest of a few runs."""
    runs: list[Run] = []
    while len(runs) < REPEATS and sum(run.seconds for run in runs) < REPEAT_SECONDS:
        runs.append(once(database, query, limit, settings))
    return min(runs, key=lambda run: run.seconds)


def processor_seconds(database: Database) -> float:
    """The processor time that a server has used, in processes that live and that have ended."""
    server = (database.server.data / "postmaster.pid").read_text().split()[0]
    ticks = 0
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):  # It has ended meanwhile.
            _, parent, *fields = file.read_text().rpartition(")")[2].split()
            if server in (parent, file.parent.name):
                ticks += sum(map(int, fields[9:13]))  # utime, stime, cutime and cstime.
    return ticks / os.sysconf("SC_CLK_TCK")


def _megabytes(pid: int, field: str) -> float:
    [kilobytes] = re.findall(rf"{field}:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) / 1024
