"""Measures occ_ext beside k-means and a hexagon grid, and against itself."""

import argparse
import json
import math
import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from bench import data, measure
from bench.measure import NoAnswer, Run
from bench.report import Report, machine, table
from tools import peers, plots
from tools.installation import TARGET
from tools.server import Database

PAGE = "docs/benchmarks.md"
PEERS = {"k-means": peers.kmeans, "hexagons": peers.hexagons}
PEER_SECONDS = 60
EFFORTS = [0, 0.1, 0.3, 1, 3, 10]


@dataclass(frozen=True)
class Case:
    """Points and a query over them. Generated points fill a square with this `side`."""

    name: str
    points: Callable[[], Iterable[data.Point]]
    count: int
    r: float
    k: float
    side: float = math.nan

    def __str__(self) -> str:
        return f"{self.count:,} {self.name} points, r = {self.r:g}, k = {self.k:g}"

    def plan(self, arguments: str = "", source: str = "points") -> str:
        """A query for the plan's new sites, its bound and a checksum of its rows."""
        return f"""SELECT count(*) FILTER (WHERE NOT is_existing), max(lower_bound),
                          sum(hashtext(site_id || ':' || hash_array(object_ids) || site::text))
                   FROM occ_plan('{source}', {self.r}, '{self.k}' {arguments})"""


@dataclass
class Bench:
    """What every part works with."""

    database: Database
    report: Report
    files: list[Case]
    shrink: int

    def case(self, generate: data.Generator, count: int, r: float, k: float) -> Case:
        """Generated points, 100,000 to a square of 1000."""
        count //= self.shrink
        side = 1000 * math.sqrt(count / 100_000)
        return Case(generate.__name__, lambda: generate(count, side), count, r, k, side)

    def load(self, case: Case, *, indexed: bool = False) -> None:
        """Makes the case's points the table `points`."""
        print(f"==> {case}", flush=True)
        data.load(self.database, case.points(), indexed=indexed)

    def run(self, query: str) -> Run:
        """Measures a query."""
        return measure.fastest(self.database, query)

    def run_peers(self, case: Case) -> dict[str, Run]:
        """Measures the peers, and leaves out any that is stopped."""
        runs = {}
        for name, query in PEERS.items():
            try:
                runs[name] = measure.fastest(
                    self.database, query("points", case.r, case.k), PEER_SECONDS
                )
            except NoAnswer as reason:
                print(f"    {name} was {reason}")
        return runs

    def write(self, page: str, name: str, *paragraphs: str) -> None:
        """Reports a section, with the machine that it was measured on."""
        self.report.section(page, name, *paragraphs, machine(self.database))


def _cost(run: Run) -> list[str]:
    return [f"{run.seconds:.2f}", f"{run.megabytes:,.0f}"]


def _result(run: Run) -> list[object]:
    sites, bound, _ = run.row
    return [sites, bound, f"{sites / bound - 1:.1%}" if bound else "", *_cost(run)]


RESULT = ["Sites", "Bound", "Gap", "Seconds", "MB"]


def compare(bench: Bench) -> None:
    """The default plan beside each peer's."""
    cases = [
        bench.case(data.uniform, 10_000, 6, 200),
        bench.case(data.uniform, 10_000, 6, 15),
        bench.case(data.clustered, 10_000, 5, 50),
        bench.case(data.uniform, 100_000, 6, 200),
        bench.case(data.clustered, 100_000, 5, 50),
        *bench.files,
    ]
    rows: list[list[object]] = []
    results = []
    for case in cases:
        bench.load(case, indexed=True)
        ours, theirs = bench.run(case.plan()), bench.run_peers(case)
        results.append((ours, theirs))
        rows.append([case, "**occ_ext**", *_result(ours)])
        for name in PEERS:
            if run := theirs.get(name):
                rows.append(["", name, run.row[0], "", "", *_cost(run)])
            else:
                rows.append(["", name, "stopped", "", "", f"over {PEER_SECONDS}", ""])

    headline = []
    for name in PEERS:
        if pairs := [(ours, theirs[name]) for ours, theirs in results if name in theirs]:
            sites = statistics.geometric_mean(a.row[0] / b.row[0] for a, b in pairs)
            time = statistics.geometric_mean(a.seconds / b.seconds for a, b in pairs)
            stopped = len(results) - len(pairs)
            rest = f" On {stopped} more it was stopped after {PEER_SECONDS} s." if stopped else ""
            headline.append(
                f"- Against {name}: {1 - sites:.0%} fewer sites, in {time:.2f} times the time"
                f" (geometric means over {len(pairs)} cases).{rest}"
            )
    gap = statistics.mean(ours.row[0] / ours.row[1] - 1 for ours, _ in results)
    headline.append(f"- On average {gap:.1%} more sites than the proven lower bound.")
    largest, (run, _) = max(zip(cases, results, strict=True), key=lambda pair: pair[0].count)
    headline.append(f"- {largest.count:,} {largest.name} points take {run.seconds:.1f} s.")

    bench.write(PAGE, "compare", table(["Case", "Method", *RESULT], rows, 2), "\n".join(headline))
    bench.write("README.md", "headline", "\n".join(headline))


def effort(bench: Bench) -> None:
    """Sites against time."""
    cases = [bench.case(data.uniform, 10_000, 6, 200), bench.case(data.clustered, 100_000, 5, 50)]
    figure, panels = plots.panels(len(cases), height=3.4)
    columns = []
    for case, axes in zip(cases, panels, strict=True):
        bench.load(case, indexed=True)
        options = [json.dumps({"effort": level}) for level in EFFORTS]
        runs = [bench.run(case.plan(f", options => '{option}'")) for option in options]
        columns.append([f"{r.row[0]:,} ({r.row[1]:,}) in {r.seconds:.2f} s" for r in runs])

        seconds = [run.seconds for run in runs]
        axes.plot(seconds, [run.row[0] for run in runs], "o-", label="occ_ext")
        axes.plot(seconds, [run.row[1] for run in runs], "--", color="grey", label="its bound")
        for level, run in zip(EFFORTS, runs, strict=True):
            place = (run.seconds, run.row[0])
            axes.annotate(f"{level:g}", place, xytext=(2, 5), textcoords="offset points")
        for name, run in bench.run_peers(case).items():
            colour = f"C{1 + list(PEERS).index(name)}"
            axes.plot(run.seconds, run.row[0], "s", color=colour, markersize=7, label=name)
        axes.set(title=str(case), xlabel="seconds", ylabel="sites", xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
    panels[0].legend()

    header = ["Effort", *(f"Sites (bound): {case.name}" for case in cases)]
    picture = bench.report.plot(figure, "effort", "Sites against time")
    bench.write(PAGE, "effort", picture, table(header, zip(EFFORTS, *columns, strict=True)))


def threads(bench: Bench) -> None:
    """Two threads against one."""
    rows = []
    for case in [
        bench.case(data.uniform, 100_000, 6, 200),
        bench.case(data.clustered, 100_000, 5, 50),
    ]:
        bench.load(case)
        runs = [
            measure.once(bench.database, case.plan(), settings={"occ.max_threads": count})
            for count in [1, 2] * measure.REPEATS
        ]
        one, two = (min(runs[first::2], key=lambda run: run.seconds) for first in (0, 1))
        times = [f"{value:.2f}" for value in (one.seconds, two.seconds, one.seconds / two.seconds)]
        rows.append([case, *times, "yes" if one.row == two.row else "**no**"])
    header = ["Case", "Seconds, 1 thread", "Seconds, 2 threads", "Speed-up", "Same rows"]
    bench.write(PAGE, "threads", table(header, rows))


def growth(bench: Bench) -> None:
    """Time and memory over tenfold steps."""
    rows, last = [], None
    for count in (100_000, 1_000_000, 10_000_000):
        case = bench.case(data.uniform, count, 6, 200)
        bench.load(case)
        run = bench.run(case.plan())
        steps = ["", ""]
        if last:
            ratios = run.seconds / last.seconds, run.megabytes / last.megabytes
            steps = [f"{ratio:.1f}" for ratio in ratios]
        rows.append([case, *_result(run), *steps])
        last = run
    bench.write(PAGE, "growth", table(["Case", *RESULT, "Time step", "Memory step"], rows))


def constraints(bench: Bench) -> None:
    """Each planning argument against the plain query."""
    case = bench.case(data.uniform, 100_000, 10, 50)
    bench.load(case)
    cells = math.ceil(case.side / case.r)
    with bench.database.connect() as session:
        # A point within 0.2 r of each cell's centre, along both axes, reaches all of its cell.
        session.execute(
            f"""ALTER TABLE points ADD weight int;
                UPDATE points SET weight = 1 + id % 3;
                SELECT setseed(0);
                CREATE TABLE standing AS SELECT geom FROM points WHERE id % 100 = 0;
                CREATE TABLE plots AS
                SELECT ST_MakePoint((i + 0.3 + 0.4 * random()) * {case.r},
                                    (j + 0.3 + 0.4 * random()) * {case.r}) AS geom
                FROM generate_series(0, {cells - 1}) i, generate_series(0, {cells - 1}) j;
                CREATE TABLE ducts AS
                SELECT ST_MakeLine(geom, ST_Translate(geom, {case.r / 2}, 0)) AS geom FROM plots"""
        )
        session.execute("VACUUM FULL points")
    plain = bench.run(case.plan())
    budget = plain.row[0] // 2
    variants = {
        "weights of 1 to 3": "weight_column => 'weight'",
        "the same, split": """weight_column => 'weight', options => '{"split": true}'""",
        f"{case.count // 100:,} existing sites": "existing => 'standing'",
        f"{cells**2:,} candidate points": "candidates => 'plots'",
        f"{cells**2:,} candidate lines": "candidates => 'ducts'",
        f"`max_sites => {budget}`": f"max_sites => {budget}",
        "`coverage => 0.9`": "coverage => 0.9",
    }
    runs = {name: bench.run(case.plan(f", {argument}")) for name, argument in variants.items()}
    rows = [
        [name, *_result(run), f"{run.seconds / plain.seconds:.2f}"]
        for name, run in {"none": plain, **runs}.items()
    ]
    header = ["Constraint", *RESULT, "Time over plain"]
    bench.write(PAGE, "constraints", f"{case}. Only new sites are counted.", table(header, rows))


def districts(bench: Bench) -> None:
    """What cutting the input into squares costs in sites."""
    case = bench.case(data.uniform, 100_000, 6, 200)
    bench.load(case)
    runs = {
        across: bench.run(
            f"""SELECT count(DISTINCT (i, j, site)) FROM (
                  SELECT i, j, occ_cluster(geom, {case.r}, {case.k}) OVER (PARTITION BY i, j) site
                  FROM points, floor(ST_X(geom) * {across / case.side}) i,
                               floor(ST_Y(geom) * {across / case.side}) j) labelled"""
        )
        for across in (1, 2, 4, 8, 16)
    }
    rows = [
        [
            across**2,
            f"{case.side / across / case.r:.0f} r",
            run.row[0],
            f"{run.row[0] / runs[1].row[0] - 1:+.1%}",
            *_cost(run),
        ]
        for across, run in runs.items()
    ]
    header = ["Districts", "Width", "Sites", "Over one plan", "Seconds", "MB"]
    bench.write("docs/large.md", "districts", f"{case}.", table(header, rows, 0))


PARTS = {p.__name__: p for p in (compare, effort, threads, growth, constraints, districts)}


def _file_case(file: str, r: str, k: str) -> Case:
    points = data.read(Path(file))
    return Case(data.name_of(Path(file)), lambda: points, len(points), float(r), float(k))


def main() -> None:
    """Runs the parts that the command line names."""
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    add("--file", nargs=3, action="append", default=[], metavar=("CSV", "R", "K"), help="compare")
    add("--shrink", type=int, default=1, metavar="N", help="try it on N times fewer points")
    add("--output", type=Path, default=TARGET / "bench", help="the directory for the results")
    add("--publish", action="store_true", help="write the results into the manual instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not 1 <= arguments.shrink <= (1 if arguments.publish else 1000):
        parser.error("--shrink takes 1 to 1000, and only full sizes are published")

    files = [_file_case(*words) for words in arguments.file]
    report = Report(arguments.publish, arguments.output)
    with measure.bench_database() as database:
        for name in dict.fromkeys(arguments.parts or PARTS):
            PARTS[name](Bench(database, report, files, arguments.shrink))


if __name__ == "__main__":
    main()
