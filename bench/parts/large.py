"""Past one backend's memory: districts, tiles, and a Citus cluster."""

import math

from bench import data, measure
from bench.report import machine, table
from bench.streets import noise
from bench.suite import Bench, Case, cost, options
from tools import citus as citus_cluster
from tools.server import Database

PAGE = "docs/large.md"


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
        for across in (4, 8)
    }
    runs = {1: bench.run(case.plan()), **runs}
    rows = [
        [
            across**2,
            f"{case.side / across / case.r:.0f} r",
            run.row[0],
            f"{run.row[0] / runs[1].row[0] - 1:+.1%}",
            *cost(run),
        ]
        for across, run in runs.items()
    ]
    header = ["Districts", "Width", "Sites", "Over one plan", "Seconds", "MB"]
    bench.write(PAGE, "districts", f"{case}.", table(header, rows, 0))


def _tiled(case: Case, **values: object) -> str:
    """Statements that plan `points` in tiles and count the sites."""
    return f"""CALL occ_plan_tiles('points', {case.r}, {case.k}, 'tiled' {options(**values)});
               SELECT max(site_id) FROM tiled"""


def _run_tiled(database: Database, query: str, **settings: object) -> measure.Run:
    run = measure.once(database, query, settings=settings)
    with database.connect() as session:
        session.execute("DROP TABLE tiled")
    return run


def tiles(bench: Bench) -> None:
    """What `occ_plan_tiles` costs in sites, with tiles far smaller than its default."""
    case = bench.case(data.uniform, 100_000, 6, 200)
    bench.load(case)
    rows = []
    for effort in (1, 0):
        whole = bench.run(case.plan("" if effort == 1 else options(effort=effort)))
        for count in (1, 4, 16):
            query = _tiled(case, effort=effort, tile_objects=math.ceil(case.count / count))
            run = whole if count == 1 else _run_tiled(bench.database, query)
            width = f"{case.side / math.sqrt(count) / case.r:.0f} r"
            excess = f"{run.row[0] / whole.row[0] - 1:+.1%}"
            rows.append([effort, count, width, run.row[0], excess, *cost(run)])
    header = ["Effort", "Tiles", "Width", "Sites", "Over one plan", "Seconds", "MB"]
    bench.write(PAGE, "tiles", f"{case}.", table(header, rows, 0))


def _generate(database: Database, case: Case, *, distributed: bool = False) -> None:
    """Makes the table `points` in the server, which is quicker than sending it."""
    with database.connect() as session:
        session.execute("DROP TABLE IF EXISTS points CASCADE")
        session.execute("CREATE UNLOGGED TABLE points (id int, geom geometry)")
        if distributed:
            session.execute("SELECT create_distributed_table('points', 'id')")
        x, y = (f"{noise('id', seed)} * {case.side}" for seed in (1, 2))
        session.execute(
            f"""INSERT INTO points
                SELECT id, ST_MakePoint({x}, {y}) FROM generate_series(1, {case.count}) id"""
        )


def huge(bench: Bench) -> None:
    """The time and memory of `occ_plan_tiles` on a table that one plan could not hold."""
    rows = []
    for count in (3_000_000, 30_000_000):
        case = bench.case(data.uniform, count, 6, 200)
        print(f"==> {case}", flush=True)
        _generate(bench.database, case)
        query = _tiled(case, effort=0, tile_objects=bench.scaled(1_000_000))
        run = _run_tiled(bench.database, query)
        rows.append([case, run.row[0], *cost(run)])
    bench.execute("DROP TABLE points")
    header = ["Case", "Sites", "Seconds", "MB"]
    bench.write(PAGE, "huge", "In tiles of the default size, at effort 0.", table(header, rows))


def citus(bench: Bench) -> None:
    """Two workers against one, each with one thread."""
    case = bench.case(data.uniform, 400_000, 6, 200)
    query = _tiled(case, effort=0.3, tile_objects=math.ceil(case.count / 8))
    rows, alone = [], None
    for workers in (1, 2):
        print(f"==> {case}, on {workers} of Citus's workers", flush=True)
        with citus_cluster.cluster(workers, measure.SERVER_SETTINGS) as cluster:
            nodes = [cluster.coordinator, *cluster.workers]
            _generate(cluster.coordinator, case, distributed=True)
            before = [measure.processor_seconds(node) for node in nodes]
            run = _run_tiled(cluster.coordinator, query, **{"occ.max_threads": 1})
            used = [measure.processor_seconds(n) - b for n, b in zip(nodes, before, strict=True)]
            with cluster.coordinator.connect() as session:
                version = session.value("SELECT split_part(citus_version(), ' ', 2)")
            measured_on = machine(cluster.coordinator, threads=1)
        alone = alone or run
        speed = [f"{run.seconds:.1f}", f"{alone.seconds / run.seconds:.2f}"]
        shares = [f"{used[0]:.1f}", " + ".join(f"{seconds:.1f}" for seconds in used[1:])]
        rows.append([workers, run.row[0], *speed, *shares, f"{run.megabytes:.0f}"])
    header = ["Workers", "Sites", "Seconds", "Speed-up", "Coordinator's CPU s", "Workers' CPU s"]
    figures = table([*header, "Coordinator's MB"], rows, 0)
    about = f"{case}, in 8 tiles at effort 0.3, on Citus {version}."
    bench.report.section(PAGE, "citus", about, figures, measured_on)
