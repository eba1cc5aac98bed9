"""What a DBA relies on: dumps, schemas, standbys, rights, and a backend that stays healthy."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg2
import pytest
from plans import HOME_GROUPS, HOMES, digest, groups, scatter

from tools.server import Database

STORED = """
    CREATE VIEW live AS SELECT * FROM occ_plan('town'::regclass || '.geom', 9, 8);
    CREATE MATERIALIZED VIEW kept AS
        SELECT * FROM occ_query('town'::regclass || '.geom', 9, 8, weight_column => 'w');
    CREATE MATERIALIZED VIEW named AS
        SELECT * FROM occ_query_as(NULL::text, 'town'::regclass || '.geom', 9, 8);
    CREATE MATERIALIZED VIEW labelled AS
        SELECT id, occ_cluster(geom, 9, 8, options => '{"seed": 3}') OVER () FROM town;
"""


def test_a_parallel_restore_brings_back_views_with_their_rows(database, db, new_database, tmp_path):
    scatter(db, "town", 200)
    db.execute(STORED)
    database.run("pg_dump", "--format=custom", "--file", tmp_path / "dump")
    copy = new_database()
    copy.run("pg_restore", "--jobs=4", "--exit-on-error", "--dbname", copy.name, tmp_path / "dump")
    with copy.connect() as restored:
        for view in ["live", "kept", "named", "labelled"]:
            rows = db.rows(f"TABLE {view} ORDER BY 1")
            assert rows
            assert restored.rows(f"TABLE {view} ORDER BY 1") == rows


def test_other_schemas_and_an_empty_search_path(new_database):
    with new_database().connect() as db:
        db.execute("""
            CREATE SCHEMA "Geo Tools"; CREATE SCHEMA first; CREATE SCHEMA planning;
            CREATE EXTENSION postgis SCHEMA "Geo Tools";
            CREATE EXTENSION occ_ext SCHEMA first;
            ALTER EXTENSION occ_ext SET SCHEMA planning;
            CREATE TABLE homes (code int PRIMARY KEY, geom "Geo Tools".geometry, w numeric);
            INSERT INTO homes VALUES (1, 'SRID=32633;POINT(500000 0)', 2);
            SET search_path = '';
        """)
        metres = """options => '{"units": "metres"}'"""
        assert db.row(f"""
            SELECT object_ids, load, origin_id FROM planning.occ_plan_as(NULL::text,
                'public.homes', 5, 9, weight_column => 'w', candidates => 'public.homes', {metres})
        """) == (["1"], 2, "1")
        assert db.row(f"""
            SELECT planning.occ_cluster(geom, 5, 9, {metres}) OVER (),
                   "Geo Tools".ST_SRID(planning.occ_region(geom, 5, {metres})),
                   planning.occ_summary('public.homes', 5, 9) -> 'sites',
                   (SELECT count(*) FROM planning.occ_coverage_sets('public.homes', 5))
            FROM public.homes
        """) == (1, 32633, 1, 1)


def test_a_hot_standby(start_server):
    primary = start_server()
    with primary.create_occ_database("maps").connect() as db:
        scatter(db, "town", 500, at=(500_000, 0), srid=32633)
        named = {"candidates": "town", "options": '{"units": "metres"}'}
        expected = digest(db, "town", 9, 8, **named)
    with Database(start_server(standby_of=primary), "maps").connect() as db:
        assert db.value("SELECT pg_is_in_recovery()")
        db.execute("SET work_mem = '64kB'")
        assert digest(db, "town", 9, 8, **named) == expected


def test_the_callers_rights_apply_even_to_a_plan_just_made(db):
    role = f"guest_{db.pid}"
    db.execute(f"{HOMES}; ALTER TABLE homes ADD secret text; CREATE ROLE {role}")
    assert groups(db, "homes") == HOME_GROUPS

    db.execute(f"SET ROLE {role}")
    for arguments in [
        {"source": "homes"},
        {"source": "TABLE homes"},
        {"source": "SELECT 1 AS id, ST_Point(0, 0)", "existing": "homes"},
    ]:
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            groups(db, **arguments)

    db.execute(f"RESET ROLE; GRANT SELECT (id, geom) ON homes TO {role}; SET ROLE {role}")
    assert groups(db, "homes") == HOME_GROUPS
    db.execute(f"""
        RESET ROLE;
        ALTER TABLE homes ENABLE ROW LEVEL SECURITY;
        CREATE POLICY near ON homes USING (id < 3);
        SET ROLE {role};
    """)
    assert groups(db, "homes") == [[1, 2]]


def test_parallel_workers_can_draw_regions(db):
    scatter(db, "town", 200, at=(500_000, 0), srid=32633)
    query = """SELECT sum(ST_NPoints(occ_region(geom, 5, '{"units": "metres"}'))) FROM town"""
    expected = db.row(query)
    db.execute("""
        SELECT set_config(name, 'on', false) FROM pg_settings
        WHERE name IN ('force_parallel_mode', 'debug_parallel_query')
    """)
    assert "Gather" in db.column(f"EXPLAIN {query}")[0]
    assert db.row(query) == expected


def test_eight_connections_at_once(db, connect):
    scatter(db, "town", 2000)
    expected = digest(db, "town", 3, 9)
    sessions = [connect() for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda session: digest(session, "town", 3, 9), sessions))
    assert found == [expected] * 8


def status(pid, field):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


@pytest.mark.parametrize("in_one_transaction", [False, True])
def test_a_thousand_calls_leave_nothing_behind(db, in_one_transaction):
    scatter(db, "town", 200, at=(500_000, 0), size=1000, srid=32633)
    # Each round has other arguments, so the cache fills but never answers.
    db.execute("SET occ.cache_size = '1MB'")
    db.execute("""
        CREATE FUNCTION ten_calls(r float8) RETURNS int LANGUAGE plpgsql AS $$
        DECLARE
            source text;
            failures int := 0;
        BEGIN
            PERFORM occ_plan('town', r, 9, existing => 'TABLE town LIMIT 9');
            PERFORM occ_query_as(NULL::text, 'town', r, 9, options => '{"units": "metres"}');
            PERFORM occ_summary('town', r, 9, weight_column => 'w');
            PERFORM occ_coverage_sets('town', r);
            PERFORM occ_cluster(geom, 20, 9) OVER (), occ_region(geom, r) FROM town;
            FOREACH source IN ARRAY ARRAY['nowhere', 'TABLE town UNION ALL TABLE town',
                'SELECT id + 0 / (id - 199) AS id, geom FROM town',
                'SELECT id, ST_SetSRID(geom, 4326) FROM town']
            LOOP
                BEGIN
                    PERFORM occ_query(source, r, 9);
                EXCEPTION WHEN OTHERS THEN
                    failures := failures + 1;
                END;
            END LOOP;
            RETURN failures;
        END $$
    """)

    def run(rounds):
        assert [db.value(f"SELECT ten_calls({20 + step / 1000})") for step in rounds] == [4] * len(
            rounds
        )
        return status(db.pid, "RssAnon")

    if in_one_transaction:
        db.execute("BEGIN")
    kilobytes = run(range(30))
    assert run(range(30, 130)) - kilobytes < 2048
    assert status(db.pid, "Threads") == 1
