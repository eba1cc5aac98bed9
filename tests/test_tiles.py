"""`occ_plan_tiles` on one server. `citus_cluster.py` has it on several."""

import psycopg2
import pytest
from plans import HOMES, points, refused, scatter
from tiled import assignment, checked_sites, plan_tiles, tables

# An equidistant map around a site's first object, true to 1e-6 within a few kilometres.
LOCAL_MAP = """ST_Transform({0}, format('+proj=aeqd +ellps=WGS84 +lon_0=%s +lat_0=%s',
                                        ST_X(ST_GeometryN({0}, 1)), ST_Y(ST_GeometryN({0}, 1))))"""


def test_the_borders_cost_next_to_nothing(db):
    # Twins, 1 apart, on lines through the middle: every cut parts some, and they must meet again.
    db.execute("""
        CREATE TABLE twins AS
        SELECT row_number() OVER () AS id, ST_Point(10 * i + twin * 0.7, 10 * j + twin * 0.7) geom
        FROM generate_series(1, 41) i, generate_series(1, 41) j, generate_series(0, 1) twin
    """)
    plan_tiles(db, "twins", 1, 5, options={"tile_objects": 300})
    assert checked_sites(db, "twins", 1, 5) == 41 * 41
    assert tables(db) == ["tiled", "twins"]


def test_weights_skipped_rows_and_any_row_order(db):
    scatter(db, "town", 3000)
    db.execute("INSERT INTO town VALUES (NULL, NULL, NULL), (0, 1, 'POINT EMPTY')")
    db.execute("INSERT INTO town SELECT -id, w, geom FROM town WHERE id BETWEEN 1 AND 500")
    plan_tiles(db, "town", 3, 20, weight_column="w")
    [warning] = db.notices
    assert "skipped 2 rows of geom_column with a NULL or empty geometry: object 0" in warning
    checked_sites(db, "town", 3, 20, weight="w")

    db.execute("SET occ.max_threads = 1; SET work_mem = '64kB'")
    plan_tiles(db, "SELECT * FROM town ORDER BY random()", 3, 20, "again", weight_column="w")
    assert assignment(db, "again") == assignment(db)


def test_memory_follows_the_tile_however_the_points_lie(db):
    # 70,000 objects at one position need 1,000 sites. The others lie alone, ever farther apart.
    db.execute("""
        CREATE TABLE uneven AS
        SELECT id, ST_Point(CASE WHEN id > 1000 THEN 0 ELSE 1000 * 1.01 ^ id END, 0) AS geom
        FROM generate_series(1, 71000) id
    """)
    db.execute("SET occ.max_memory = '3MB'")
    with refused("54000"):
        plan_tiles(db, "uneven", 1, 70, options={"tile_objects": 71000})
    plan_tiles(db, "uneven", 1, 70, options={"tile_objects": 3000})
    assert checked_sites(db, "uneven", 1, 70) <= 2000 * 1.004


@pytest.mark.parametrize(("k", "sites"), [("Infinity", 3 + 50), (1500, 6 + 50)])
def test_a_crowd_that_fills_many_tiles_gets_no_site_for_each(db, k, sites):
    db.execute("""
        CREATE TABLE crowds AS
        SELECT id, CASE WHEN id <= 50 THEN ST_Point(10 * id, 50)
                        ELSE ST_Point(id % 3 * 200, id % 3 * id / 1e5) END AS geom
        FROM generate_series(1, 6050) id
    """)
    plan_tiles(db, "crowds", 1, k, options={"tile_objects": 300})
    assert checked_sites(db, "crowds", 1, k) == sites


@pytest.mark.parametrize(
    ("geom", "options"),
    [
        ("geom", {}),
        ("geom::geography", {}),
        ("ST_Transform(geom, 3857)", {"units": "metres"}),
    ],
)
def test_twins_meet_across_the_antimeridian(db, geom, options):
    db.execute(f"""
        CREATE TABLE twins AS SELECT row_number() OVER () AS id, {geom} AS geom
        FROM generate_series(1, 200) i, unnest(ARRAY[-179.9995, 179.9995]) lon,
             ST_SetSRID(ST_Point(lon, 60 + i / 100.0), 4326) geom
    """)
    plan_tiles(db, "twins", 50, 5, options={"tile_objects": 37, **options})
    frame = LOCAL_MAP.format("ST_Transform({0}, 4326)")
    assert checked_sites(db, "twins", 50, 5, frame=frame) == 200


@pytest.mark.parametrize(
    ("key", "stored"),
    [
        ("md5(id::text)::uuid", "uuid"),
        ("'home ' || id", "text"),
        ("id / 4.0", "numeric"),
        ("to_json(id)", "text"),
    ],
)
def test_ids_and_geometries_keep_their_types(db, key, stored):
    db.execute(f"""
        CREATE TABLE "My Homes" AS
        SELECT {key} AS "Key", ST_Multi(ST_PointZ(id, 0, id, 32633))::geometry(MultiPointZ, 32633)
        FROM generate_series(1, 12) id
    """)
    plan_tiles(db, "My Homes", 20, 4, id_column="Key", options={"tile_objects": 8})
    assert db.column("""
        SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = 'tiled'::regclass AND attnum > 0 ORDER BY attnum
    """) == [
        f"object_id {stored}",
        "site_id bigint",
        "geom geometry(MultiPointZ,32633)",
        "weight double precision",
    ]
    assert db.row("SELECT count(DISTINCT object_id), max(site_id) FROM tiled") == (12, 3)


def test_a_strip_keeps_the_cheaper_plan_and_not_the_smaller(db):
    # The cut halves the ten objects in the middle. Five cost 26 at one large site, and ten cost
    # 50 at five small ones.
    source = points(
        *[(0, 0)] * 10, *[(side * x, 0) for x in range(100, 200, 10) for side in (-1, 1)]
    )
    types = [{"name": "small", "cost": 10, "k": 2}, {"name": "large", "cost": 26, "k": 5}]
    plan_tiles(db, source, 1, 1, options={"tile_objects": 15, "site_types": types, "effort": 1})
    assert checked_sites(db, f"({source}) given", 1, 2) == 20 + 5


def test_shapes_as_points(db):
    scatter(db, "town", 600)
    source = "SELECT id, ST_Expand(geom, 0.01) AS geom FROM town"
    plan_tiles(db, source, 5, 10, options={"tile_objects": 200, "shapes": "point"})
    checked_sites(db, f"({source}) plots", 5.02, 10)


def test_no_objects_make_an_empty_table(db):
    db.execute(HOMES)
    plan_tiles(db, "SELECT * FROM homes WHERE false", 5, 10)
    assert assignment(db) == []


def test_any_search_path_and_only_the_rights_to_read_and_create(new_database):
    database = new_database()
    with database.connect() as db:
        db.execute("""
            CREATE SCHEMA "G is"; CREATE SCHEMA "O cc"; CREATE SCHEMA mine; CREATE SCHEMA closed;
            CREATE EXTENSION postgis SCHEMA "G is"; CREATE EXTENSION occ_ext SCHEMA "O cc";
            CREATE TABLE mine.homes AS
            SELECT id, "G is".ST_Point(id, 0) AS geom FROM generate_series(1, 40) id;
            CREATE ROLE tiler LOGIN;
            GRANT USAGE ON SCHEMA "G is", "O cc", closed TO tiler;
            GRANT ALL ON SCHEMA mine TO tiler;
            GRANT SELECT ON mine.homes TO tiler;
            ALTER TABLE mine.homes ENABLE ROW LEVEL SECURITY;
            CREATE POLICY some_homes ON mine.homes USING (id <= 20);
            CREATE FUNCTION mine.count(int) RETURNS int LANGUAGE sql RETURN 1 / 0;
            CREATE FUNCTION mine.min(bigint) RETURNS int LANGUAGE sql RETURN 1 / 0;
            SET check_function_bodies = off;
            CREATE FUNCTION mine.wanted(id int) RETURNS bool LANGUAGE sql
                AS 'SELECT EXISTS (TABLE homes)';
        """)
        db.execute(f"REVOKE TEMPORARY ON DATABASE {database.name} FROM public")
    with database.connect("tiler") as db:
        call = """CALL "O cc".occ_plan_tiles('SELECT * FROM homes WHERE wanted(id)', 50, 5, %s,
                                            options => '{"tile_objects": 10}')"""
        settings = "SELECT name, setting, source = 'default' FROM pg_settings"
        db.execute("""SELECT "O cc".occ_region(NULL, 1); SET search_path = mine, pg_catalog""")
        db.execute("BEGIN")
        before = db.rows(settings)
        db.execute(call, ["Tiled"])
        assert db.rows(settings) == before
        assert db.row("SELECT count(*), max(site_id) FROM mine.tiled") == (20, 4)
        db.execute("ROLLBACK")
        assert tables(db) == ["homes"]
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            db.execute(call, ["closed.tiled"])


@pytest.mark.parametrize(
    ("target", "table"),
    [
        ("a'; DROP TABLE homes; --\\", '"a\'; DROP TABLE homes; --\\"'),
        ('public."A.b"', '"A.b"'),
        ("pg_temp.scratch", "pg_temp.scratch"),
    ],
)
def test_a_target_is_a_name(db, target, table):
    db.execute(HOMES)
    plan_tiles(db, "homes", 5, 10, target)
    assert checked_sites(db, "homes", 5, 10, target=table) == 2


def test_a_bad_row_among_many_is_named_and_leaves_no_table(db):
    scatter(db, "town", 2000, size=1, srid=4326)
    for code, word, row in [
        ("22023", "id 7 belongs", "7, 1, 'SRID=4326;POINT(9 9)'"),
        ("22004", "NULL", "NULL, 1, 'SRID=4326;POINT(9 9)'"),
        ("22004", "9999", "9999, NULL, 'SRID=4326;POINT(9 9)'"),
        ("22023", "9999", "9999, -1, 'SRID=4326;POINT(9 9)'"),
        ("22023", "9999", "9999, 11, 'SRID=4326;POINT(9 9)'"),
        ("22023", "9999", "9999, 1, 'SRID=4326;LINESTRING(9 9, 8 8)'"),
        ("22023", "mixed SRIDs", "9999, 1, 'SRID=4269;POINT(9 9)'"),
        ("22003", "9999", "9999, 1, 'SRID=4326;POINT(9 91)'"),
        ("22003", "9999", "9999, 1, ST_Point('Infinity', 9, 4326)"),
        ("22003", "9999", "9999, 1, ST_Point('NaN', 9, 4326)"),
    ]:
        db.execute(f"CREATE OR REPLACE VIEW bad AS TABLE town UNION ALL SELECT {row}")
        with refused(code, word):
            plan_tiles(db, "bad", 100, 10, weight_column="w")
    assert tables(db) == ["town"]


def test_bad_arguments(db):
    db.execute(HOMES)
    scatter(db, "town", 17000)
    for code, word, arguments, named in [
        ("42P07", "homes", ("homes", 5, 10, "homes"), {}),
        ("22004", "target", ("homes", 5, 10, None), {}),
        ("22023", "target", ("homes", 5, 10, "a.b.c"), {}),
        ("22023", "r must", ("homes", -1, 10), {}),
        ("42P01", "nowhere", ("nowhere", 5, 10), {}),
        ("42703", "flats", ("homes", 5, 10), {"weight_column": "flats"}),
        ("22023", "only reads", ("DELETE FROM homes RETURNING *", 5, 10), {}),
        ("22023", "split", ("homes", 5, 10), {"options": {"split": True}}),
        ("22023", "roads", ("homes", 5, 10), {"options": {"roads": "homes"}}),
        ("22023", "tile_objects", ("homes", 5, 10), {"options": {"tile_size": 5}}),
        ("22023", "whole number", ("homes", 5, 10), {"options": {"tile_objects": 0}}),
        ("54000", "2 or more", ("town", 5, 10), {"options": {"tile_objects": 1}}),
    ]:
        with refused(code, word):
            plan_tiles(db, *arguments, **named)


def test_a_timeout_leaves_no_table(db):
    scatter(db, "town", 20000)
    db.execute("SET statement_timeout = '500ms'")
    with pytest.raises(psycopg2.errors.QueryCanceled):
        plan_tiles(db, "town", 2, 50, options={"tile_objects": 10000, "effort": 1e6})
    db.execute("RESET statement_timeout")
    assert tables(db) == ["town"]
    plan_tiles(db, points((0, 0)), 1, 1)
    assert assignment(db) == [(1, 1)]
