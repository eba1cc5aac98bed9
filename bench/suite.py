"""What every part of the benchmarks works with: its cases, its server and its report."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from bench import data, measure
from bench.measure import NoAnswer, Run
from bench.report import Report, machine
from tools import peers
from tools.server import Database

PAGE = "docs/benchmarks.md"
PEERS = {"k-means": peers.kmeans, "hexagons": peers.hexagons}
PEER_SECONDS = 10
RESULT = ["Sites", "Bound", "Gap", "Seconds", "MB"]
# A figure of the summary, and its bound.
SITES = ("new_sites", "lower_bound")
SERVED = ("served_weight", "served_upper_bound")
COST = ("cost", "cost_lower_bound")


def options(**values: object) -> str:
    """The argument `options`, with a comma before it."""
    return f", options => '{json.dumps(values)}'"


def plan_query(source: str, r: float, k: float, arguments: str = "") -> str:
    """A query for a plan's new sites, its bound and a checksum of its rows."""
    return f"""SELECT count(*) FILTER (WHERE NOT is_existing), max(lower_bound),
                      sum(hashtext(site_id || ':' || hash_array(object_ids) || site::text))
               FROM occ_plan('{source}', {r}, '{k}' {arguments})"""


def gap(plan: float, bound: float) -> str:
    """How far a plan is above its bound."""
    return f"{plan / bound - 1:.1%}" if bound else ""


def cost(run: Run) -> list[str]:
    """The cells for seconds and megabytes."""
    return [f"{run.seconds:.2f}", f"{run.megabytes:,.0f}"]


def result(run: Run) -> list[object]:
    """The cells under `RESULT`, for a run of `plan_query`."""
    sites, bound, _ = run.row
    return [sites, bound, gap(sites, bound), *cost(run)]


def ratios(run: Run, other: Run) -> list[str]:
    """The cells for one run's time and memory over another's."""
    return [f"{run.seconds / other.seconds:.1f}", f"{run.megabytes / max(other.megabytes, 1):.1f}"]


@dataclass(frozen=True)
class Case:
    """Points and a query over them. Generated points fill a square with this `side`."""

    name: str
    points: Callable[[], Iterable[data.Point]] = field(compare=False)
    count: int
    r: float
    k: float
    side: float = 0

    def __str__(self) -> str:
        capacity = f"k = {self.k:g}" if math.isfinite(self.k) else "no k"
        return f"{self.count:,} {self.name} points, r = {self.r:g}, {capacity}"

    def plan(self, arguments: str = "", source: str = "points") -> str:
        """Its `plan_query`."""
        return plan_query(source, self.r, self.k, arguments)

    def summary(self, arguments: str = "", source: str = "points") -> str:
        """A query for the plan's summary."""
        return f"SELECT occ_summary('{source}', {self.r}, '{self.k}' {arguments})"


@dataclass
class Bench:
    """One run of the benchmarks."""

    database: Database
    report: Report
    files: list[Case]
    shrink: int
    loaded: Case | None = None
    measured: dict[tuple[Case | None, str], Run | None] = field(default_factory=dict)

    def scaled(self, count: int) -> int:
        """A size, under `--shrink`."""
        return max(count // self.shrink, 2)

    def case(self, generate: data.Generator, count: int, r: float, k: float) -> Case:
        """Generated points, 100,000 to a square of 1000."""
        count = self.scaled(count)
        side = 1000 * math.sqrt(count / 100_000)
        return Case(generate.__name__, lambda: generate(count, side), count, r, k, side)

    def load(self, case: Case, *, indexed: bool = False) -> None:
        """Makes the case's points the table `points`, and `weighted` with weights of 1 to 3."""
        print(f"==> {case}", flush=True)
        self.execute("DROP VIEW IF EXISTS weighted")
        data.load(self.database, case.points(), indexed=indexed)
        self.execute("CREATE VIEW weighted AS SELECT *, 1 + id % 3 AS weight FROM points")
        self.loaded = case

    def execute(self, statements: str) -> None:
        """Runs statements that are not measured."""
        with self.database.connect() as session:
            session.execute(statements)

    def run(self, query: str) -> Run:
        """Measures a query over the loaded case. Tables that share one show the same figures."""
        run = self.measured.get((self.loaded, query)) or measure.fastest(self.database, query)
        self.measured[self.loaded, query] = run
        return run

    def run_peers(self, case: Case) -> dict[str, Run]:
        """Measures the peers on the loaded case, and leaves out any that is stopped."""
        runs = {}
        for name, peer in PEERS.items():
            query = peer("points", case.r, case.k)
            if (case, query) not in self.measured:
                try:
                    self.measured[case, query] = measure.fastest(self.database, query, PEER_SECONDS)
                except NoAnswer as reason:
                    self.measured[case, query] = None
                    print(f"    {name} was {reason}")
            if run := self.measured[case, query]:
                runs[name] = run
        return runs

    def write(self, page: str, name: str, *paragraphs: str) -> None:
        """Reports a section, with the machine that it was measured on."""
        self.report.section(page, name, *paragraphs, machine(self.database))
