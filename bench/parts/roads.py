"""Planning along streets, against the same query in straight lines."""

import math

from bench import measure, streets
from bench.report import table
from bench.suite import (
    PAGE,
    RESULT,
    SERVED,
    SITES,
    Bench,
    cost,
    gap,
    options,
    plan_query,
    ratios,
    result,
)

BY_ROAD = {"roads": "streets"}


def roads(bench: Bench) -> None:
    """A town and a country by road, and towns with thousands of homes in range of each."""
    rows = []
    for r, k, sizes in [(300, 48, (100_000, 1_000_000)), (2000, 5000, (10_000, 100_000))]:
        last = None
        for size in sizes:
            homes = bench.scaled(size)
            count = streets.load(bench.database, homes)
            case = f"{homes:,} homes on {count:,} streets, r = {r:,} m, k = {k:,}"
            print(f"==> {case}", flush=True)
            straight, by_road = (
                measure.fastest(bench.database, plan_query("homes", r, k, arguments))
                for arguments in ("", options(**BY_ROAD))
            )
            over_straight = ", ".join(ratios(by_road, straight))
            step = ", ".join(ratios(by_road, last)) if last else ""
            rows.append([case, "straight", *result(straight), "", ""])
            rows.append(["", "**by road**", *result(by_road), over_straight, step])
            last = by_road
    header = ["Case", "Distance", *RESULT, "Over straight", "Over a tenth"]
    bench.write(PAGE, "roads", table(header, rows, 2))


def wide(bench: Bench) -> None:
    """Ever wider radii on one town's streets, and the questions that go with a wide one."""
    homes = bench.scaled(50_000)
    print(f"==> {homes:,} homes on {streets.load(bench.database, homes):,} streets", flush=True)

    def summary(r: float, k: float, arguments: str = "") -> str:
        return f"SELECT occ_summary('homes', '{r}', '{k}' {arguments} {options(**BY_ROAD)})"

    rows = []
    first = None
    for r in (300, 1000, 3000, 10_000, 30_000):
        query = plan_query("homes", r, math.inf, options(**BY_ROAD, effort=0))
        run = measure.fastest(bench.database, query)
        first = first or run
        case = f"r = {r:,} m, at effort 0"
        rows.append([case, *result(run), f"{run.seconds / first.seconds:.1f}"])
    existing = "existing => 'SELECT geom FROM homes WHERE id <= 20', max_sites => 0"
    for case, query, keys in [
        ("r = 3,000 m", summary(3000, math.inf), SITES),
        ("90% of the homes", summary(3000, math.inf, ", coverage => 0.9"), SITES),
        ("the homes that 6 sites serve", summary(3000, math.inf, ", max_sites => 6"), SERVED),
        ("those that 20 existing sites do", summary(3000, math.inf, f", {existing}"), SERVED),
        ("no r, and k = 100", summary(math.inf, 100), SITES),
    ]:
        print(f"    {case}", flush=True)
        run = measure.fastest(bench.database, query)
        plan, bound = (round(run.row[0][key]) for key in keys)
        rows.append([case, plan, bound, gap(max(plan, bound), min(plan, bound)), *cost(run), ""])
    header = ["Case", "Plan", *RESULT[1:], "Time over 300 m"]
    bench.write(PAGE, "wide", f"{homes:,} homes, with no `k`.", table(header, rows, 1))
