"""Sites, time and memory of the plain query: beside its peers, and against itself."""

import math
import statistics

from bench import data, measure
from bench.report import table
from bench.suite import (
    COST,
    PAGE,
    PEER_SECONDS,
    PEERS,
    RESULT,
    SERVED,
    SITES,
    Bench,
    Case,
    cost,
    gap,
    options,
    ratios,
    result,
)
from tools import plots

EFFORTS = [0, 0.1, 0.3, 1, 3, 10]


def _partial(bench: Bench) -> list[float]:
    """Reports partial plans, and returns their gaps."""
    rows, gaps = [], []
    for case, sites in [
        (bench.case(data.uniform, 10_000, 6, 200), 400),
        (bench.case(data.clustered, 10_000, 5, 50), 150),
        (bench.case(data.clustered, 100_000, 40, 2000), 30),
    ]:
        bench.load(case)
        for goal, argument, keys in [
            (f"served by {sites} sites", f"max_sites => {sites}", SERVED),
            ("sites for 90%", "coverage => 0.9", SITES),
            ("cost of 30%, with two types", "coverage => 0.3" + _two_types(case), COST),
        ]:
            run = bench.run(case.summary(f", {argument}"))
            plan, bound = (round(run.row[0][key]) for key in keys)
            high, low = max(plan, bound), max(min(plan, bound), 1)
            gaps.append(high / low - 1)
            rows.append([case, goal, plan, bound, gap(high, low), *cost(run)])
    bench.write(PAGE, "partial", table(["Case", "Goal", "Plan", *RESULT[1:]], rows, 2))
    return gaps


def _two_types(case: Case) -> str:
    return options(site_types=[{"cost": 5}, {"cost": 3, "r": 0.7 * case.r, "k": case.k / 2}])


def compare(bench: Bench) -> None:
    """The default plan beside each peer's."""
    cases = [
        bench.case(data.uniform, 10_000, 6, 200),
        bench.case(data.uniform, 10_000, 6, 15),
        bench.case(data.clustered, 10_000, 5, 50),
        bench.case(data.uniform, 100_000, 6, 200),
        bench.case(data.clustered, 100_000, 5, 50),
        bench.case(data.uniform, 100_000, 10, 50),
        bench.case(data.uniform, 100_000, 20, math.inf),
        bench.case(data.uniform, 100_000, 40, math.inf),
        *bench.files,
    ]
    rows: list[list[object]] = []
    results = []
    for case in cases:
        bench.load(case, indexed=True)
        ours, theirs = bench.run(case.plan()), bench.run_peers(case)
        results.append((ours, theirs))
        rows.append([case, "**occ_ext**", *result(ours)])
        for name in PEERS:
            if run := theirs.get(name):
                rows.append(["", name, run.row[0], "", "", *cost(run)])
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
    gaps = [ours.row[0] / ours.row[1] - 1 for ours, _ in results]
    headline.append(
        f"- From {min(gaps):.0%} to {max(gaps):.0%} more sites than the proven lower bound, and"
        f" {statistics.mean(gaps):.0%} on average over {len(gaps)} cases."
    )
    partial = _partial(bench)
    headline.append(
        f"- Under a budget or for a share, from {min(partial):.0%} to"
        f" {max(partial):.0%} from the bound, over {len(partial)} cases."
    )
    largest, (run, _) = max(zip(cases, results, strict=True), key=lambda pair: pair[0].count)
    headline.append(f"- {largest}: {run.seconds:.1f} s.")

    bench.write(PAGE, "compare", table(["Case", "Method", *RESULT], rows, 2), "\n".join(headline))
    bench.write("README.md", "headline", "\n".join(headline))


def effort(bench: Bench) -> None:
    """Sites against time."""
    cases = [bench.case(data.uniform, 10_000, 6, 200), bench.case(data.clustered, 10_000, 5, 50)]
    figure, panels = plots.panels(len(cases), height=3.4)
    columns = []
    for case, axes in zip(cases, panels, strict=True):
        bench.load(case, indexed=True)
        runs = [bench.run(case.plan("" if e == 1 else options(effort=e))) for e in EFFORTS]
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

    header = ["Effort", *map(str, cases)]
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
            for count in [1, 2, 1, 2]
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
        rows.append([case, *result(run), *(ratios(run, last) if last else ["", ""])])
        last = run
    bench.write(PAGE, "growth", table(["Case", *RESULT, "Time step", "Memory step"], rows))
