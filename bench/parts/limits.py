"""Whether the limits on memory and time hold, and what a caller saves by asking for less."""

from bench import data, measure, streets
from bench.report import table
from bench.suite import PAGE, Bench, options

SHARES_OF_PEAK = (0.3, 0.6, 0.9)
TIME_LIMIT = 3


def _load(bench: Bench) -> tuple[int, dict[str, str]]:
    """Makes the tables. Returns the homes, and by name the arguments of each kind of request."""
    homes = bench.scaled(100_000)
    streets.load(bench.database, homes)
    bench.execute(
        """DROP TABLE IF EXISTS verges, houses, lots;
           CREATE TABLE verges AS SELECT ST_Buffer(geom, 5, 2) AS geom FROM streets;
           CREATE TABLE houses AS SELECT id, ST_Buffer(geom, 6, 2) AS geom FROM homes;
           CREATE TABLE lots AS SELECT ST_Expand(geom, 9) AS geom FROM homes WHERE id % 4 = 0"""
    )
    return homes, {
        "r = 150 m": "'homes', 150, 48",
        "a site for each home": "'homes', 1, 48",
        "90% of the homes": "'homes', 150, 48, coverage => 0.9",
        "by road, r = 3,000 m": "'homes', 3000, 5000" + options(roads="streets"),
        "off the streets, r = 1,000 m": "'homes', 1000, 200" + options(exclude="verges"),
        "regions cut to lots": "'homes', 600, 100, candidates => 'lots'" + options(clip=True),
        "whole houses": "'houses', 300, 48" + options(shapes="cover"),
        "the smallest radius": "'homes', 5000, 5000, max_sites => 50" + options(minimize="radius"),
        "the least travel": "'homes', 5000, 5000, max_sites => 50" + options(minimize="distance"),
    }


def _with(arguments: str, **values: object) -> str:
    """A query of `occ_plan`, with further options."""
    arguments, _, given = arguments.partition(", options => ")
    merged = f"{options(**values)}::jsonb || {given}" if given else options(**values)
    return f"SELECT count(*) FROM occ_plan({arguments} {merged})"


def memory(bench: Bench) -> None:
    """The peak of each kind of request, under limits that are below what it takes."""
    (homes, requests), rows = _load(bench), []
    queries = {name: _with(arguments, effort=0.1) for name, arguments in requests.items()}
    tiles = options(effort=0, tile_objects=max(homes // 2000, 2))
    queries["in 2,000 tiles"] = f"""CALL occ_plan_tiles('homes', 150, 48, 'tiled' {tiles});
                                    DROP TABLE tiled; SELECT 1"""
    for name, query in queries.items():
        print(f"==> {name}", flush=True)
        free = measure.once(bench.database, query)
        cells = [f"{free.megabytes:,.0f}"]
        for share in SHARES_OF_PEAK:
            limit = max(round(share * free.megabytes), 1)
            run = measure.attempt(bench.database, query, {"occ.max_memory": f"{limit}MB"})
            when = "answered" if run.row else f"refused at {run.seconds / free.seconds:.0%}"
            cells.append(f"{run.megabytes / limit:.2f}, {when}")
        rows.append([name, *cells])
    header = ["Request", "MB", *(f"Under {share:.0%} of that" for share in SHARES_OF_PEAK)]
    bench.write(PAGE, "memory", f"{homes:,} homes, at effort 0.1.", table(header, rows))


def deadline(bench: Bench) -> None:
    """The seconds of each kind of request under a time limit, and at effort 0."""
    (homes, requests), rows = _load(bench), []
    limit = TIME_LIMIT / bench.shrink
    for name, arguments in requests.items():
        print(f"==> {name}", flush=True)
        queries = _with(arguments, effort=0), _with(arguments, time_limit=limit)
        rows.append([name, *(f"{measure.once(bench.database, q).seconds:.2f}" for q in queries)])
    header = ["Request", "Seconds at effort 0", f"Under a limit of {limit:g} s"]
    bench.write(PAGE, "deadline", f"{homes:,} homes.", table(header, rows))


def callers(bench: Bench) -> None:
    """`occ_query`, which returns no bound, against `occ_plan`."""
    rows = []
    for case in [
        bench.case(data.uniform, 10_000, 6, 200),
        bench.case(data.clustered, 100_000, 5, 50),
        bench.case(data.uniform, 100_000, 20, 1000),
    ]:
        bench.load(case)
        query, plan = (
            bench.run(f"SELECT count(*) FROM {function}('points', {case.r}, {case.k})").seconds
            for function in ("occ_query", "occ_plan")
        )
        rows.append([case, *(f"{figure:.2f}" for figure in (query, plan, query / plan))])
    header = ["Case", "`occ_query`, seconds", "`occ_plan`, seconds", "Ratio"]
    bench.write(PAGE, "callers", table(header, rows))
