"""Planning along streets, against the same query in straight lines."""

from bench import measure, streets
from bench.report import table
from bench.suite import PAGE, RESULT, Bench, options, plan_query, ratios, result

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
