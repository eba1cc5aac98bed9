"""What was released keeps working.

`released/` holds, for each release, its functions in `VERSION.txt` and the checksums of its
scripts in `scripts.sha256`.
"""

import hashlib
import re
from pathlib import Path

import psycopg2
import pytest
from plans import HOMES, scatter

from tools import ROOT

RELEASED = Path(__file__).parent / "released"
VERSIONS = sorted(path.stem for path in RELEASED.glob("*.txt"))
CURRENT = re.search(r"default_version = '(.*)'", (ROOT / "occ_ext.control").read_text())[1]

# One of each thing that users store over the functions.
VIEWS = {
    "query": "SELECT * FROM occ_query('homes'::regclass::text, 5, 10)",
    "query_as": "SELECT * FROM occ_query_as(NULL::text, 'homes'::regclass::text, 5, 10)",
    "plan": "SELECT * FROM occ_plan('homes'::regclass::text, 5, 10, max_sites => 1)",
    "plan_as": "SELECT * FROM occ_plan_as(NULL::text, 'homes'::regclass::text, 5, 10)",
    "summary": "SELECT occ_summary('homes'::regclass::text, 5, 10) -> 'sites' AS sites",
    "sets": "SELECT * FROM occ_coverage_sets('homes'::regclass::text, 5)",
    "sets_as": "SELECT * FROM occ_coverage_sets_as(NULL::text, 'homes'::regclass::text, 5)",
    "by_name": "SELECT * FROM occ_query('homes.geom', 5, 10)",
    "region": "SELECT occ_region(geom, 5) FROM homes",
    "cluster": "SELECT occ_cluster(geom, 5, 10) OVER () FROM homes",
}


def surface(db, extra="''"):
    """One line for each of the extension's functions, with all that callers can depend on."""
    return set(
        db.column(f"""
            SELECT format('%s(%s) RETURNS %s; '
                          'kind %s, volatility %s, parallel %s, strict %s, in %s',
                          proname, pg_get_function_arguments(p.oid), pg_get_function_result(p.oid),
                          prokind, provolatile, proparallel, proisstrict, prosrc) || {extra}
            FROM pg_proc p JOIN pg_depend ON (classid, objid) = ('pg_proc'::regclass, p.oid)
            JOIN pg_extension e ON e.oid = refobjid AND deptype = 'e'
            WHERE extname = 'occ_ext'
        """)
    )


def released_surface(version):
    return set((RELEASED / f"{version}.txt").read_text().splitlines())


def store_views(db, old):
    """Stores views under the release `old`, and returns their rows."""
    db.execute(f"CREATE EXTENSION occ_ext VERSION '{old}' CASCADE; {HOMES}")
    for name, query in VIEWS.items():
        db.execute(
            f"CREATE VIEW {name} AS {query}; CREATE MATERIALIZED VIEW kept_{name} AS {query}"
        )
    before = {name: db.rows(f"TABLE {name}") for name in VIEWS}
    assert all(before.values())
    return before


def upgrade(db, old, new):
    """Stores views under `old`, updates to `new`, and checks that they still give their rows."""
    before = store_views(db, old)
    db.execute(f"ALTER EXTENSION occ_ext UPDATE TO '{new}'")
    for name, rows in before.items():
        db.execute(f"REFRESH MATERIALIZED VIEW kept_{name}")
        assert db.rows(f"TABLE {name}") == db.rows(f"TABLE kept_{name}") == rows
    assert released_surface(old) <= surface(db), "a released function has changed"


def test_the_current_surface_is_on_record(db):
    assert f'version = "{CURRENT}"' in (ROOT / "Cargo.toml").read_text()
    lines = "\n".join(sorted(surface(db)))
    assert CURRENT in VERSIONS, f"put these lines in {RELEASED / CURRENT}.txt:\n{lines}"
    assert surface(db) == released_surface(CURRENT)


def test_released_scripts_are_frozen():
    lines = (RELEASED / "scripts.sha256").read_text().splitlines()
    recorded = dict(line.split()[::-1] for line in lines)
    scripts = sorted(ROOT.glob("sql/*.sql"))
    assert recorded == {
        f"sql/{script.name}": hashlib.sha256(script.read_bytes()).hexdigest() for script in scripts
    }


def test_every_function_only_reads_and_explains_itself(db):
    assert (
        db.row(r"""
        SELECT count(*), count(*) FILTER (WHERE (provolatile <> 'v' OR prokind = 'p')
            AND NOT prosecdef AND proconfig IS NULL AND obj_description(oid, 'pg_proc') IS NOT NULL)
        FROM pg_proc WHERE proname LIKE 'occ\_%'
    """)
        == (len(surface(db)),) * 2
    )


@pytest.mark.parametrize("version", VERSIONS)
def test_each_release_updates_to_what_a_new_install_has(db, new_database, version):
    with new_database().connect() as old:
        upgrade(old, version, CURRENT)
        rest = "concat(procost, prorows, proacl, proconfig, obj_description(p.oid, 'pg_proc'))"
        assert surface(old, rest) == surface(db, rest)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_dump_of_each_release_restores(version, new_database):
    old, new = new_database(), new_database()
    with old.connect() as db:
        before = store_views(db, version)
    new.run("psql", "-Xq", "-v", "ON_ERROR_STOP=1", input=old.run("pg_dump"))
    with new.connect() as db:
        assert db.value("SELECT extversion FROM pg_extension WHERE extname = 'occ_ext'") == CURRENT
        for name, rows in before.items():
            assert db.rows(f"TABLE {name}") == db.rows(f"TABLE kept_{name}") == rows


@pytest.mark.parametrize("version", VERSIONS)
def test_a_plan_that_each_release_stored_is_repaired(version, new_database):
    with new_database().connect() as db:
        db.execute(f"""
            CREATE EXTENSION occ_ext VERSION '{version}' CASCADE; {HOMES}
            CREATE TABLE stored AS SELECT site_id + 40 AS site_id, site, object_ids
            FROM occ_plan('homes', 5, 10);
            ALTER EXTENSION occ_ext UPDATE;
        """)
        repaired = """occ_plan('homes', 5, 10, options => '{"previous": "stored"}')"""
        rows = "SELECT site_id, site, object_ids FROM {} ORDER BY 1"
        assert db.rows(rows.format(repaired)) == db.rows(rows.format("stored"))


def test_a_users_function_of_the_same_name_is_no_obstacle(db, new_database):
    names = db.column(r"SELECT proname FROM pg_proc WHERE proname LIKE 'occ\_%'")
    own = "".join(f"CREATE FUNCTION {name}(point) RETURNS int RETURN 1;" for name in names)
    with new_database().connect() as other:
        other.execute(f"{own} CREATE EXTENSION occ_ext CASCADE")
        assert surface(other) == surface(db)


def test_labelling_a_table_does_not_set_off_jit(db):
    scatter(db, "town", 20000)
    db.execute("ANALYZE town")
    [plan] = db.value("EXPLAIN (FORMAT json) SELECT occ_cluster(geom, 1, 9) OVER () FROM town")
    assert plan["Plan"]["Total Cost"] < float(db.value("SHOW jit_above_cost")) / 10


def test_the_harness_passes_an_addition_and_catches_a_break(server, new_database, tmp_path):
    scripts = {
        "adding": "CREATE FUNCTION occ_new() RETURNS int LANGUAGE sql RETURN 1",
        "dropping": "DROP FUNCTION occ_region",
        "changing": "ALTER FUNCTION occ_region STRICT",
    }
    for name, script in scripts.items():
        (tmp_path / f"occ_ext--{CURRENT}--{name}.sql").write_text(script)
    server.mirror.add(tmp_path.iterdir())

    with new_database().connect() as db:
        upgrade(db, CURRENT, "adding")
        assert db.value("SELECT occ_new()") == 1
    with new_database().connect() as db, pytest.raises(psycopg2.errors.DependentObjectsStillExist):
        upgrade(db, CURRENT, "dropping")
    with new_database().connect() as db, pytest.raises(AssertionError, match="has changed"):
        upgrade(db, CURRENT, "changing")
