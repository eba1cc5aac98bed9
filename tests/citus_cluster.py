"""`occ_plan_tiles` on a coordinator and two workers.

It needs an installation that has Citus, so only `make test-citus` names this file.
"""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg2
import pytest
from plans import refused, scatter
from tiled import assignment, checked_sites, plan_tiles, tables

from tools import citus

OBJECTS = 20_000
TILES = {"tile_objects": OBJECTS // 8}

# Each server logs the phases that it solves, and Citus how each INSERT moves its rows.
SETTINGS = {"log_min_messages": "debug2", "citus.shard_count": "8"}
SOLVED = "occ_ext: starting phase search"

PATIENCE = 60


@pytest.fixture(scope="module")
def cluster():
    with citus.cluster(2, SETTINGS) as cluster:
        with cluster.coordinator.connect() as db:
            scatter(db, "local_town", OBJECTS, size=300)
            db.execute("""
                CREATE TABLE town (LIKE local_town);
                SELECT create_distributed_table('town', 'id');
                INSERT INTO town TABLE local_town;
            """)
        yield cluster


@pytest.fixture
def db(cluster):
    with cluster.coordinator.connect() as db:
        yield db
        db.execute("DROP TABLE IF EXISTS tiled, local_tiled")


class Log:
    """What a server logs from now on."""

    def __init__(self, node):
        self.file = node.server.log
        self.start = self.file.stat().st_size

    def read(self):
        return self.file.read_bytes()[self.start :].decode(errors="replace")


def is_distributed(db, table):
    return db.value("SELECT %s::regclass IN (SELECT logicalrelid FROM pg_dist_partition)", [table])


def shards(node):
    """The tables that a worker holds, less the numbers of their shards."""
    with node.connect() as worker:
        worker.execute("SET citus.show_shards_for_app_name_prefixes = '*'")
        return {re.sub(r"_\d+$", "", table) for table in tables(worker)}


def test_the_workers_solve_and_the_plan_is_that_of_one_server(cluster, db):
    coordinator, *workers = map(Log, [cluster.coordinator, *cluster.workers])
    plan_tiles(db, "town", 4, 30, weight_column="w", options=TILES)
    assert SOLVED not in coordinator.read()
    assert [worker.read().count(SOLVED) >= 4 for worker in workers] == [True, True]
    assert "performing repartitioned INSERT" in coordinator.read()
    assert "results on coordinator" not in coordinator.read()
    # Only a few rows reach the coordinator: for their errors, and for the map's scale.
    subplans = re.findall("generating subplan.*", coordinator.read())
    assert [subplan.endswith("LIMIT 10000") for subplan in subplans] == [True, True]
    assert is_distributed(db, "tiled")
    assert [shards(worker) for worker in cluster.workers] == [{"town", "tiled"}] * 2
    checked_sites(db, "town", 4, 30, weight="w")

    plan_tiles(db, "local_town", 4, 30, "local_tiled", weight_column="w", options=TILES)
    assert SOLVED in coordinator.read()
    assert not is_distributed(db, "local_tiled")
    assert assignment(db) == assignment(db, "local_tiled")


def test_a_query_with_text_ids_in_lon_lat_by_an_ordinary_role(cluster, db):
    cluster.add_role("planner")
    db.execute("GRANT CREATE ON SCHEMA public TO planner; GRANT SELECT ON town TO planner")
    source = """SELECT 'home ' || id AS id, ST_SetSRID(ST_Scale(geom, 1e-3, 1e-3), 4326)::geography
                FROM town WHERE w = 1"""
    with cluster.coordinator.connect("planner") as planner:
        planner.execute("BEGIN; SELECT count(*) FROM town")
        plan_tiles(planner, source, 800, 30, options=TILES)
        planner.execute("COMMIT")
    assert is_distributed(db, "tiled")
    assert db.row("""
        SELECT sum(objects), bool_and(objects <= 30 AND NOT ST_IsEmpty(region)) FROM (
            SELECT count(*) AS objects, occ_region(ST_Collect(geom::geometry), 800) AS region
            FROM tiled GROUP BY site_id) sites
    """) == (OBJECTS // 4, True)


def test_a_crowd_gets_one_site(db):
    plan_tiles(db, "town", 5000, "Infinity", options=TILES)
    assert checked_sites(db, "town", 5000, "Infinity") == 1


def test_the_callers_memory_limit_holds_on_the_workers(db):
    db.execute("SET occ.max_memory = '1MB'")
    with refused("54000", "1024kB"):
        plan_tiles(db, "town", 4, 30, options={"tile_objects": OBJECTS})


def test_a_bad_row_is_named(db):
    with refused("22023", "id 7 belongs"):
        plan_tiles(db, "SELECT CASE id WHEN 8 THEN 7 ELSE id END AS id, geom FROM town", 4, 30)


def test_a_worker_that_stops_midway_leaves_no_table(cluster, db):
    worker = cluster.workers[1]
    log = Log(worker)
    with ThreadPoolExecutor() as background:
        call = background.submit(plan_tiles, db, "town", 4, 30, options={**TILES, "effort": 1e6})
        deadline = time.monotonic() + PATIENCE
        while SOLVED not in log.read() and not call.done() and time.monotonic() < deadline:
            time.sleep(0.05)
        worker.server.crash()
        with pytest.raises(psycopg2.Error, match=f"{citus.LOOPBACK}:{worker.server.port}"):
            call.result()
    assert SOLVED in log.read()
    assert tables(db) == ["local_town", "town"]

    worker.server.restart(citus.LISTENING)
    assert [shards(worker) for worker in cluster.workers] == [{"town"}] * 2
    plan_tiles(db, "town", 4, 30, options=TILES)
    checked_sites(db, "town", 4, 30)
