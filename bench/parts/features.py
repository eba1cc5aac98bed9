"""What the planning arguments and options cost, against the plain query."""

import math
from typing import Any

from bench import data, measure
from bench.report import table
from bench.streets import noise
from bench.suite import PAGE, RESULT, Bench, Case, cost, gap, options, result

SITE_TYPES = [
    {"name": "small", "cost": 10, "k": 25, "r": 7},
    {"name": "medium", "cost": 17, "k": 50, "r": 10},
    {"name": "large", "cost": 30, "k": 100, "r": 14},
]
WEIGHTS = ", weight_column => 'weight'"


def constraints(bench: Bench) -> None:
    """Each planning argument against the plain query."""
    case = bench.case(data.uniform, 100_000, 10, 50)
    bench.load(case)
    cells = math.ceil(case.side / case.r)
    # A point within 0.2 r of each cell's centre, along both axes, reaches all of its cell.
    bench.execute(
        f"""DROP TABLE IF EXISTS standing, plots, ducts;
            SELECT setseed(0);
            CREATE TABLE standing AS SELECT geom FROM points WHERE id % 100 = 0;
            CREATE TABLE plots AS
            SELECT ST_MakePoint((i + 0.3 + 0.4 * random()) * {case.r},
                                (j + 0.3 + 0.4 * random()) * {case.r}) AS geom
            FROM generate_series(0, {cells - 1}) i, generate_series(0, {cells - 1}) j;
            CREATE TABLE ducts AS
            SELECT ST_MakeLine(geom, ST_Translate(geom, {case.r / 2}, 0)) AS geom FROM plots"""
    )
    plain = bench.run(case.plan())
    budget = plain.row[0] // 2
    variants = {
        "weights of 1 to 3": case.plan(WEIGHTS, "weighted"),
        "the same, split": case.plan(WEIGHTS + options(split=True), "weighted"),
        f"{case.count // 100:,} existing sites": case.plan(", existing => 'standing'"),
        f"{cells**2:,} candidate points": case.plan(", candidates => 'plots'"),
        f"{cells**2:,} candidate lines": case.plan(", candidates => 'ducts'"),
        f"`max_sites => {budget}`": case.plan(f", max_sites => {budget}"),
        "`coverage => 0.9`": case.plan(", coverage => 0.9"),
    }
    runs = {name: bench.run(query) for name, query in variants.items()}
    rows = [
        [name, *result(run), f"{run.seconds / plain.seconds:.2f}"]
        for name, run in {"none": plain, **runs}.items()
    ]
    header = ["Constraint", *RESULT, "Time over plain"]
    bench.write(PAGE, "constraints", f"{case}. Only new sites are counted.", table(header, rows))


def rules(bench: Bench) -> None:
    """Each rule against the plain query, at two sizes."""
    variants = {
        "none": "",
        "ranges of 6 to 10": options(radius_column="reach"),
        "three groups, intermingled": options(group_column="kind"),
        "a spacing of 10": options(spacing=10),
        "a backup, and a spacing of 3": options(backup=1, spacing=3),
    }
    rows = []
    for count in (50_000, 500_000):
        case = bench.case(data.uniform, count, 10, 50)
        bench.load(case)
        source = "SELECT *, 6 + id % 5 AS reach, id % 3 AS kind FROM points"
        runs = [bench.run(case.plan(arguments, source)) for arguments in variants.values()]
        for name, run in zip(variants, runs, strict=True):
            ratio = f"{run.seconds / runs[0].seconds:.2f}"
            rows.append([case if run is runs[0] else "", name, *result(run), ratio])
    bench.write(PAGE, "rules", table(["Case", "Rule", *RESULT, "Time over plain"], rows, 2))


def money(bench: Bench) -> None:
    """Site types and the smallest radius against the plain query."""
    case = bench.case(data.uniform, 100_000, 10, 50)
    bench.load(case)
    plain = bench.run(case.summary())
    sites = plain.row[0]["sites"]
    typed = bench.run(case.summary(options(site_types=SITE_TYPES)))
    smallest = options(minimize="radius")
    radius = bench.run(
        f"SELECT occ_summary('points', {2 * case.r}, {case.k}, max_sites => {sites} {smallest})"
    )
    rows = []
    for name, run, figure, bound in [
        ("the fewest sites", plain, "sites", "lower_bound"),
        ("the least cost, of three types", typed, "cost", "cost_lower_bound"),
        (f"the smallest radius, for {sites:,} sites", radius, "max_distance", "radius_lower_bound"),
    ]:
        [summary] = run.row
        figures = [f"{summary[key]:,.6g}" for key in (figure, bound)]
        proof = gap(summary[figure], summary[bound])
        rows.append([name, *figures, proof, *cost(run), f"{run.seconds / plain.seconds:.2f}"])
    types = "; ".join(f"r = {t['r']}, k = {t['k']} at {t['cost']}" for t in SITE_TYPES)
    header = ["Goal", "Plan", *RESULT[1:], "Time over plain"]
    bench.write(PAGE, "money", f"{case}. The types are {types}.", table(header, rows))


def tidying(bench: Bench) -> None:
    """The share of a query that goes to making the trips short."""
    rows = []

    def add(case: Case, name: str, query: str) -> None:
        run = bench.run(query)
        [summary] = run.row
        seconds = summary["seconds"].get("tidy", 0)
        times = [f"{run.seconds:.2f}", f"{seconds:.2f}", f"{seconds / run.seconds:.0%}"]
        rows.append([f"{case}{name}", f"{summary['mean_distance'] / case.r:.2f} r", *times])

    for count in (10_000, 100_000):
        case = bench.case(data.uniform, count, 10, 50)
        bench.load(case)
        add(case, "", case.summary())
    add(case, ", weights", case.summary(WEIGHTS, "weighted"))
    add(case, ", weights, 80% served", case.summary(WEIGHTS + ", coverage => 0.8", "weighted"))
    header = ["Case", "Mean trip", "Seconds", "Tidying", "Share"]
    bench.write(PAGE, "tidying", table(header, rows))


def repair(bench: Bench) -> None:
    """Repairing last night's plan, against a fresh one."""
    case = bench.case(data.clustered, 50_000, 10, 50)
    bench.load(case)

    def store(name: str, source: str, arguments: str = "") -> measure.Run:
        bench.execute(f"DROP TABLE IF EXISTS {name}")
        plan = f"occ_plan('{source}', {case.r}, {case.k} {arguments})"
        return measure.once(
            bench.database,
            f"""CREATE UNLOGGED TABLE {name} AS SELECT site_id, site, object_ids FROM {plan};
                SELECT count(*) FROM {name}""",
        )

    store("last_night", "points")
    rows = []
    for changes in dict.fromkeys([1, max(1, case.count // 1000), max(1, case.count // 100)]):
        # The first points go, and as many appear next to the last ones.
        bench.execute(
            f"""DROP TABLE IF EXISTS today;
                CREATE UNLOGGED TABLE today AS SELECT * FROM points WHERE id > {changes} UNION ALL
                SELECT -id, ST_Translate(geom, {noise("id", 1)} * {case.r}, 0) FROM points
                WHERE id > {case.count - changes}"""
        )
        fresh = store("fresh", "today")
        repaired = store("repaired", "today", options(previous="last_night"))
        sites = [repaired.row[0], fresh.row[0]]
        times = [repaired.seconds, fresh.seconds, repaired.seconds / fresh.seconds]
        rows.append([changes, *_moved(bench), *sites, *(f"{time:.2f}" for time in times)])
    header = ["Gone, and new", "Objects moved", "Sites moved", "Sites", "Sites afresh"]
    header += ["Seconds", "Seconds afresh", "Ratio"]
    bench.write(PAGE, "repair", f"{case}.", table(header, rows, 0))


def _moved(bench: Bench) -> tuple[Any, ...]:
    """The objects that have another site after the repair, and the sites that stand elsewhere."""
    with bench.database.connect() as session:
        return session.row(
            """SELECT (SELECT count(*) FROM (SELECT site_id, unnest(object_ids) id FROM repaired) a
                       JOIN (SELECT site_id, unnest(object_ids) id FROM last_night) b USING (id)
                       WHERE a.site_id <> b.site_id),
                      (SELECT count(*) FROM repaired a JOIN last_night b USING (site_id)
                       WHERE ST_Distance(a.site, b.site) > 1e-6)"""
        )
