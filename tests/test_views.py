"""A materialized view that could be created is filled again, from the same tables, in a restore."""

import psycopg2
import pytest
from plans import refused, said

SOURCES = [
    "'homes'",
    "'homes.geom'",
    "'SELECT id, ST_Centroid(geom) FROM homes'",
    "'homes'::regclass || '.geom'",
]


@pytest.fixture(autouse=True)
def schemas(db):
    db.execute("CREATE SCHEMA town; CREATE SCHEMA reports; SET search_path = town, public")
    add_homes(db, "town", 7)


def add_homes(db, schema, key):
    db.execute(f"CREATE TABLE {schema}.homes AS SELECT {key} AS id, public.ST_Point(0, 0) AS geom")


def create(db, view, source):
    db.execute(f"CREATE MATERIALIZED VIEW {view} AS SELECT * FROM occ_query({source}, 5, 9)")


def refreshed(db, view, path="''"):
    db.execute(f"SET search_path = {path}; REFRESH MATERIALIZED VIEW {view}")
    return db.value(f"SELECT object_ids FROM {view}")


def test_a_dump_restores_with_its_rows(db, database, new_database):
    for number, source in enumerate(SOURCES):
        create(db, f"town.plan{number}", source)
    assert db.value("SHOW search_path") == "town, public"
    copy = new_database()
    copy.run("psql", "-Xq1", "-v", "ON_ERROR_STOP=1", input=database.run("pg_dump"))
    with copy.connect() as restored:
        for number in range(len(SOURCES)):
            assert restored.value(f"SELECT object_ids FROM town.plan{number}") == [7]


@pytest.mark.parametrize("source", SOURCES)
def test_no_path_leads_to_another_table(db, source):
    create(db, "town.plan", source)
    add_homes(db, "reports", 8)
    add_homes(db, "pg_temp", 9)
    assert refreshed(db, "town.plan") == refreshed(db, "town.plan", "reports, public") == [7]


@pytest.mark.parametrize("source", SOURCES[:3])
def test_a_view_that_a_restore_would_misread_is_not_created(db, source):
    with refused("42702", "would not be found", "regclass"):
        create(db, "reports.plan", source)
    add_homes(db, "reports", 8)
    with refused("42702", "something else"):
        create(db, "reports.plan", source)


def test_a_query_keeps_its_own_error_and_the_session_goes_on(db):
    with pytest.raises(psycopg2.errors.SyntaxError):
        create(db, "town.plan", "'SELECT ('")
    with pytest.raises(psycopg2.errors.UndefinedColumn):
        create(db, "town.plan", "'SELECT nothing FROM homes'")
    db.execute("CREATE TEMP TABLE passing AS TABLE homes")
    with refused("42702", "would not be found"):
        create(db, "town.plan", "'passing'")
    assert db.value("SHOW search_path") == "town, public"


def test_the_remedies_work(db):
    add_homes(db, "reports", 8)
    create(db, "reports.tied", "'homes'::regclass::text")
    create(db, "reports.spelt", "'SELECT * FROM town.homes'")
    for view in ["reports.tied", "reports.spelt"]:
        assert refreshed(db, view) == refreshed(db, view, "town") == [7]


def test_a_name_that_is_taken_later_is_never_read_in_its_place(db):
    create(db, "town.plan", "'homes'")
    add_homes(db, "public", 8)
    with refused("42702", "two of"):
        refreshed(db, "town.plan")
    db.execute("ALTER TABLE public.homes OWNER TO pg_monitor")
    assert refreshed(db, "town.plan") == [7]


def test_a_table_that_the_view_joins_does_not_vouch_for_a_plain_name(db):
    add_homes(db, "reports", 8)
    view = """CREATE MATERIALIZED VIEW reports.plan AS
              SELECT object_ids FROM occ_query({}, 5, 9) JOIN homes ON id = ANY (object_ids)"""
    with refused("42702", "something else"):
        db.execute(view.format("'homes'"))
    db.execute(view.format("(SELECT 'homes'::regclass::text)"))
    assert refreshed(db, "reports.plan") == [7]


def test_a_refresh_says_if_its_session_would_mean_another_table(db):
    create(db, "town.plan", "'homes'")
    add_homes(db, "reports", 8)
    assert (refreshed(db, "town.plan"), said(db)) == ([7], "")
    assert refreshed(db, "town.plan", "reports, public") == [7]
    assert "not by this session's search_path" in said(db)
