"""Naming the input, and the types of its columns."""

import psycopg2
import pytest
from plans import HOME_GROUPS, HOMES, call, digest, groups, refused, scatter, summary


@pytest.fixture(autouse=True)
def homes(db):
    db.execute(HOMES)


def test_every_way_to_name_a_table(db):
    for source in [
        "homes",
        "homes.geom",
        "public.homes",
        "public.homes.geom",
        " Public . HOMES . Geom ",
        '"public"."homes"."geom"',
    ]:
        assert groups(db, source) == HOME_GROUPS, source


def test_every_form_of_query(db):
    for source in [
        "select*from homes",
        "TABLE homes;",
        "(SELECT * FROM homes) ; -- done",
        "/* a /* nested */ comment; */ WITH h AS (TABLE homes) TABLE h -- to the end",
        "SELECT id, geom, ';' AS note, 'é' AS note FROM homes ORDER BY id DESC;\n",
    ]:
        assert groups(db, source) == HOME_GROUPS, source
    assert groups(db, "VALUES (7, ST_Point(0, 0))", id_column="column1") == [[7]]


def test_every_kind_of_table(db):
    db.execute("""
        CREATE VIEW a_view AS TABLE homes;
        CREATE MATERIALIZED VIEW stored AS TABLE homes;
        CREATE TEMP TABLE passing AS TABLE homes;
        CREATE TABLE parted (code int PRIMARY KEY, geom geometry) PARTITION BY HASH (code);
        CREATE TABLE even PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE odd PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        INSERT INTO parted TABLE homes;
        CREATE TABLE altered AS SELECT 0 AS gone, * FROM homes;
        ALTER TABLE altered DROP gone;
    """)
    for source in ["a_view", "stored", "passing", "pg_temp.passing.geom", "parted", "altered"]:
        assert groups(db, source) == HOME_GROUPS, source


def test_names_as_typed(db):
    db.execute("""
        CREATE SCHEMA "Survey";
        CREATE TABLE "Survey"."Häuser" AS SELECT id AS "Nr", geom AS "Shape", 2 AS "No. of Flats"
        FROM homes;
        CREATE TABLE "Table 1" AS TABLE homes;
        CREATE TABLE "homes.csv" AS TABLE homes;
        CREATE TABLE "a""b; --" AS TABLE homes;
        CREATE TABLE mixed AS SELECT id, geom AS "Shape" FROM homes;
    """)
    for source in ["Table 1", "Table 1.geom", "homes.csv.geom", 'a"b; --', "MIXED.Shape"]:
        assert groups(db, source) == HOME_GROUPS, source
    named = {"id_column": "Nr", "weight_column": "No. of Flats"}
    assert groups(db, "Survey.Häuser.Shape", 5, 3, **named) == [[1], [2], [3]]


def test_sql_rules_win_over_a_name_as_typed(db):
    db.execute('CREATE TABLE "Homes" AS SELECT 9 AS id, ST_Point(0, 0) AS geom')
    assert groups(db, "Homes.geom") == HOME_GROUPS
    assert groups(db, '"Homes".geom') == [[9]]


def test_two_parts_are_a_column_before_a_schema(db):
    db.execute("""
        CREATE SCHEMA homes;
        CREATE TABLE homes.geom AS SELECT 8 AS id, ST_Point(0, 0);
        CREATE TABLE homes.other AS SELECT 9 AS id, ST_Point(0, 0);
    """)
    assert groups(db, "homes.geom") == HOME_GROUPS
    assert groups(db, "homes.other") == [[9]]


def test_a_long_name_is_cut_as_sql_cuts_it(db):
    name = "n" * 70
    db.execute(f"CREATE TABLE {name} AS SELECT id, geom AS {name} FROM homes")
    assert groups(db, f"{name}.{name}") == HOME_GROUPS


def test_where_ids_come_from(db):
    db.execute("""
        CREATE TABLE t (code int, id int, "GID" int, objectid int, geom geometry);
        INSERT INTO t VALUES (1, 2, 3, 4, 'POINT(0 0)');
        ALTER TABLE t ADD PRIMARY KEY (code) INCLUDE (id) DEFERRABLE;
    """)
    assert groups(db, "t", id_column="objectid") == [[4]]
    assert groups(db, "t") == [[1]]
    db.execute("ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (code, objectid)")
    assert groups(db, "t") == [[2]]
    db.execute("ALTER TABLE t DROP id")
    assert groups(db, "t") == [[3]]


def test_whole_numbers_of_any_type_are_ids(db):
    db.execute("CREATE DOMAIN code AS numeric(9, 2); CREATE DOMAIN spot AS geometry")
    for kind in ["smallint", "bigint", "numeric", "float4", "float8", "code"]:
        source = f"SELECT (id - 2)::{kind} AS id, geom::spot FROM homes"
        assert groups(db, source) == [[-1, 0], [1]], kind
    largest = 2**63 - 1
    assert groups(db, f"SELECT {largest}::numeric AS id, ST_Point(0, 0)") == [[largest]]


@pytest.mark.parametrize("value", ["1.5", "1.5::float8", "'NaN'::numeric", "1e19", "2^63"])
def test_other_numbers_are_not_rounded_into_ids(db, value):
    source = f"SELECT {value} AS id, ST_Point(0, 0)"
    with refused("42804", "occ_query_as"):
        groups(db, source)
    assert summary(db, source)["objects"] == 1


def test_keys_of_other_types_come_back_in_their_own_order(db):
    db.execute("""
        CREATE TYPE size AS ENUM ('small', 'large', 'huge');
        CREATE TYPE pair AS (a text, b int);
        CREATE DOMAIN label AS text;
    """)
    for kind, key in {
        "text": "repeat(md5(id::text), 100)::varchar",
        "label": "-id",
        "bpchar": "md5(id::text)::char(5)",
        "uuid": "md5(id::text)::uuid",
        "numeric": "10.0 / id",
        "date": "date '2020-01-01' - id",
        "macaddr": "left(md5(id::text), 12)::macaddr",
        "size": "(enum_range(NULL::size))[id]",
        "pair": "('x', -id)::pair",
        "smallint": "-id",
    }.items():
        source = f"SELECT {key} AS id, geom FROM homes"
        expected = f"ARRAY(SELECT id::{kind} FROM ({source}) keys ORDER BY 1)"
        for function, k in [("query", ", 9"), ("plan", ", 9"), ("coverage_sets", "")]:
            found = f"occ_{function}_as(NULL::{kind}, $${source}$$, 500{k})"
            assert db.value(f"SELECT object_ids = {expected} FROM {found}"), (function, kind)
        assert summary(db, source)["sites"] == 2


def test_keys_that_do_not_fit_the_type_asked_for(db):
    with refused("42804", "integer", "uuid"):
        db.execute("SELECT occ_query_as(NULL::uuid, 'homes', 5, 9)")
    with refused("42804", "40000", "smallint"):
        db.execute("SELECT occ_query_as(NULL::int2, 'SELECT 40000 id, ST_Point(0, 0)', 5, 9)")
    with refused("22023", "twin"):
        db.execute("SELECT occ_query_as(NULL::text, $$SELECT 'twin' id, geom FROM homes$$, 5, 9)")


def test_extra_dimensions_and_lone_multipoints(db):
    db.execute("""
        UPDATE homes SET geom = 'POINT ZM (0 0 800 5)' WHERE id = 1;
        UPDATE homes SET geom = 'MULTIPOINT Z ((3 0 -40))' WHERE id = 2;
    """)
    assert groups(db, "homes") == HOME_GROUPS
    assert db.column("SELECT DISTINCT ST_NDims(site) FROM occ_plan('homes', 5, 9)") == [2]


def test_empty_rows_are_skipped_with_one_warning(db):
    source = """TABLE homes UNION ALL VALUES (NULL::int, NULL::geometry), (5, 'POINT Z EMPTY'),
        (6, 'SRID=4326;POINT EMPTY'), (1, 'GEOMETRYCOLLECTION(POLYGON EMPTY)')"""
    assert groups(db, source) == HOME_GROUPS
    [warning] = db.notices
    assert warning.startswith("WARNING:  skipped 4 rows")
    figures = summary(db, source)
    assert (figures["objects"], figures["skipped"]) == (3, 4)


def test_no_rows(db):
    nothing = "SELECT * FROM homes WHERE false"
    assert groups(db, nothing, options='{"units": "metres"}') == []
    assert groups(db, nothing, existing="homes", candidates="homes") == []
    assert db.rows(f"SELECT * FROM {call('occ_coverage_sets', nothing, 5)}") == []
    assert summary(db, nothing)["sites"] == 0


def test_row_order_does_not_matter(db):
    scatter(db, "town", 900)
    db.execute("UPDATE town SET geom = ST_SnapToGrid(geom, 5)")
    digests = {
        digest(db, f"TABLE town ORDER BY {order}", 9, 11, weight_column="w")
        for order in ["id", "id DESC", "md5(id::text)"]
    }
    assert len(digests) == 1


def test_a_source_may_itself_plan(db):
    hubs = "SELECT site_id AS id, site FROM occ_plan('homes', 5, 10)"
    assert groups(db, hubs, 500) == [[1, 2]]


def test_a_source_cannot_write(db):
    db.execute("""
        CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM homes RETURNING id';
    """)
    for source in [
        "DELETE FROM homes RETURNING *",
        "WITH gone AS (DELETE FROM homes RETURNING *) TABLE gone",
        "TABLE homes; DELETE FROM homes",
        "SELECT * INTO copied FROM homes",
    ]:
        with refused("22023", "one query"):
            groups(db, source)
    with pytest.raises(psycopg2.errors.ReadOnlySqlTransaction):
        groups(db, "SELECT wipe() AS id, ST_Point(0, 0)")
    assert db.value("SELECT count(*) FROM homes") == 3


def test_the_caller_can_write_after_a_call_that_worked_or_failed(db):
    db.execute("""
        DO $$ BEGIN
            PERFORM occ_query('homes', 5, 10);
            BEGIN
                PERFORM occ_query('SELECT 1 / (id - 2) AS id, geom FROM homes', 5, 10);
            EXCEPTION WHEN division_by_zero THEN
                DELETE FROM homes WHERE id = 3;
            END;
        END $$
    """)
    assert groups(db, "homes") == [[1, 2]]


def test_a_database_that_is_not_utf8(server, cleanup):
    with server.postgres.connect() as admin:
        admin.execute("CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    cleanup.callback(server.drop_database, "latin")
    with type(server.postgres)(server, "latin").connect() as db:
        db.execute("CREATE EXTENSION occ_ext CASCADE")
        db.execute("CREATE TABLE häuser AS SELECT 'é' AS id, ST_Point(0, 0) AS lage")
        plan = "occ_plan_as(NULL::text, 'häuser.lage', 5, 9, existing => 'TABLE häuser;')"
        assert db.row(f"SELECT object_ids, origin_id FROM {plan}") == (["é"], "é")
