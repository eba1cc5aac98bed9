"""How long a cancel takes in each phase, from sending it until the client has the error."""

import itertools
import math
import re
import select
import time
from contextlib import closing, suppress

import psycopg2
import psycopg2.errors
import psycopg2.extensions

from bench import data, streets
from bench.parts.roads import BY_ROAD
from bench.report import table
from bench.streets import noise
from bench.suite import PAGE, Bench, options, plan_query
from tools.server import Database

# A phase is cancelled in its middle; one that is longer than this, at each third instead.
LONG_PHASE_SECONDS = 0.4
POLL_SECONDS = 0.001


class Watched:
    """A query that runs in the background, and the time at which it starts each phase."""

    def __init__(self, database: Database, query: str) -> None:
        self.connection = psycopg2.connect(database.dsn(), async_=True)
        self.starts: list[tuple[str, float]] = []
        self.wait()
        self.cursor = self.connection.cursor()
        self.cursor.execute("SELECT occ_region(ST_MakePoint(0, 0), 1)")  # Loads the libraries.
        self.wait()
        self.starts = [("start", time.perf_counter())]
        self.cursor.execute(f"SET client_min_messages = debug2; {query}")

    def wait(self, phase: str | None = None, seconds: float = math.inf) -> bool:
        """Waits until `phase` has started, or for `seconds`. False if the query ends first."""
        deadline = time.perf_counter() + seconds
        while phase not in dict(self.starts) and time.perf_counter() < deadline:
            state = self.connection.poll()
            started = re.findall(r"starting phase (\w+)", "".join(self.connection.notices))
            self.starts += [(name, time.perf_counter()) for name in started]
            self.connection.notices.clear()
            if state == psycopg2.extensions.POLL_OK:
                return False
            select.select([self.connection], [], [], POLL_SECONDS)
        return True

    def close(self) -> None:
        """Disconnects."""
        self.connection.close()


def _durations(database: Database, query: str) -> dict[str, float]:
    """How long each phase lasts, the first time that it runs."""
    durations: dict[str, float] = {}
    with closing(Watched(database, query)) as run:
        run.wait()
        ended = [*run.starts, ("", time.perf_counter())]
    for (phase, start), (_, end) in itertools.pairwise(ended):
        durations.setdefault(phase, end - start)
    return durations


def _latency(database: Database, query: str, phase: str, after: float) -> float | None:
    """The seconds until the query stops, by the cancel or by ending. None if it ended before."""
    with closing(Watched(database, query)) as run:
        if not (run.wait(phase) and run.wait(seconds=after)):
            return None
        sent = time.perf_counter()
        run.connection.cancel()
        with suppress(psycopg2.errors.QueryCanceled):
            run.wait()
        return time.perf_counter() - sent


def _latencies(database: Database, name: str, query: str) -> dict[str, float]:
    """The longest wait that is found in each phase."""
    print(f"==> Cancelling: {name}", flush=True)
    longest = {}
    for phase, seconds in _durations(database, query).items():
        shares = (1 / 3, 2 / 3) if seconds > LONG_PHASE_SECONDS else (1 / 2,)
        waits = [_latency(database, query, phase, share * seconds) for share in shares]
        if found := [wait for wait in waits if wait is not None]:
            longest[phase] = max(found)
    return longest


def cancel(bench: Bench) -> None:
    """Cancels each of a few calls in each of its phases."""
    case = bench.case(data.uniform, 50_000, 6, 50)
    bench.load(case)
    places, homes = bench.scaled(1_000_000), bench.scaled(50_000)
    streets.load(bench.database, homes)
    bench.execute(
        f"""DROP TABLE IF EXISTS places, few, continent;
            CREATE UNLOGGED TABLE places AS
            SELECT id, ST_MakePoint({noise("id", 1)} * {case.side}, {noise("id", 2)} * {case.side})
            FROM generate_series(1, {places}) id;
            CREATE UNLOGGED TABLE few AS SELECT * FROM points WHERE id % 10 = 1;
            CREATE UNLOGGED TABLE continent AS
            SELECT ST_Collect(ST_Project(ST_Point(20, 40, 4326), 2e6, id * pi() / 250)::geometry)
                AS geom
            FROM generate_series(1, 500) id"""
    )
    brief = options(effort=0.1)
    queries = {
        f"{case.count:,} points": case.plan(brief),
        f"{homes:,} homes by road": plan_query("homes", 300, 48, options(effort=0.1, **BY_ROAD)),
        f"{places:,} existing sites": case.plan(", existing => 'places'" + brief, "few"),
        f"{places:,} candidates": case.plan(", candidates => 'places'" + brief, "few"),
        "`occ_region`": "SELECT occ_region(geom, 5e6) IS NULL FROM continent",
    }
    columns = [_latencies(bench.database, name, query) for name, query in queries.items()]
    rows = [
        [phase, *(f"{column[phase] * 1000:.0f}" if phase in column else "" for column in columns)]
        for phase in dict.fromkeys(phase for column in columns for phase in column)
    ]
    longest = max((wait for column in columns for wait in column.values()), default=0)
    worst = f"The longest wait was {longest * 1000:.0f} ms."
    bench.write(PAGE, "cancel", table(["Phase", *queries], rows), worst)
