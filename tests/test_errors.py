"""Bad input gets its SQLSTATE, a message that names it, and a hint."""

import psycopg2
import pytest
from plans import HOME_GROUPS, HOMES, groups, points, refused


def with_row(geometry, key=77):
    return f"TABLE homes UNION ALL SELECT {key}, {geometry}"


def weighing(weight):
    return {"source": f"SELECT 77 AS id, ST_Point(0, 0), {weight} AS w", "weight_column": "w"}


CASES = {
    "22023": [
        ({"r": 0}, ["r must"]),
        ({"r": -2.5}, ["r must", "-2.5"]),
        ({"r": "NaN"}, ["r must", "NaN"]),
        ({"r": 6e6, "source": points((0, 0), srid=4326)}, ["6000000", "5,000 km"]),
        ({"k": 0}, ["k must", "Infinity"]),
        ({"k": 0.5}, ["k must", "0.5"]),
        ({"k": "NaN"}, ["NaN"]),
        ({"max_sites": -3}, ["max_sites", "-3"]),
        ({"coverage": 0}, ["coverage"]),
        ({"coverage": 95}, ["95", "0.9"]),
        ({"coverage": 0.9, "max_sites": 1}, ["coverage 0.9", "max_sites 1"]),
        ({"options": "[1]"}, ["object", "[1]"]),
        ({"options": '{"sead": 1}'}, ["sead", "seed"]),
        ({"options": '{"seed": 1.5}'}, ["seed", "1.5"]),
        ({"options": '{"effort": -1}'}, ["effort", "-1"]),
        ({"options": '{"effort": "high"}'}, ["effort", "high"]),
        ({"options": '{"time_limit": -4}'}, ["time_limit", "-4"]),
        ({"options": '{"algorithm": "best"}'}, ["best", "naive"]),
        ({"options": '{"refine": 1}'}, ["refine", "true"]),
        ({"options": '{"units": "feet"}'}, ["feet", "metres"]),
        ({"options": '{"units": "metres"}'}, ["SRID 0", "ST_SetSRID"]),
        ({"options": '{"algorithm": "naive"}', "max_sites": 1}, ["naive", "max_sites"]),
        ({"source": "0101000000" + "0" * 32}, ["geometry value", "occ_cluster"]),
        ({"existing": "POINT(1 2)"}, ["geometry value", "existing => 'SELECT"]),
        ({"source": with_row("ST_Point(0, 0)", key=2)}, ["id 2"]),
        ({"source": with_row("'LINESTRING(0 0, 1 1)'")}, ["77", "LineString"]),
        ({"source": with_row("'MULTIPOINT(0 0, 1 1)'")}, ["77", "MultiPoint", "ST_Dump", "cover"]),
        ({"source": with_row("'SRID=2154;POINT(0 0)'")}, ["77", "2154", "ST_Transform"]),
        ({"existing": points((0, 0), srid=2154)}, ["existing site 1", "2154"]),
        ({"candidates": points((0, 0), srid=2154)}, ["candidate 1", "2154"]),
        ({"existing": "SELECT ST_MakeEnvelope(0, 0, 1, 1)"}, ["existing", "Polygon"]),
        ({"existing": "SELECT 77 AS id, ST_Point(0, 0), -1 AS capacity"}, ["77", "capacity -1"]),
        ({"candidates": points((0, 0))}, ["object 3 cannot be served", "coverage"]),
        ({"candidates": points((0, 0)), "coverage": 0.9}, ["coverage 0.9 cannot", "object 3"]),
        (weighing(-2), ["77", "-2"]),
        (weighing("'NaN'::float8"), ["77", "NaN"]),
        ({**weighing(12), "candidates": "SELECT ST_Point(0, 0), 11 AS capacity"}, ["than 11"]),
        (weighing(12), ["77", "12", "split"]),
    ],
    "22004": [
        ({"source": None}, ["geom_column"]),
        ({"r": None}, ["r must"]),
        ({"k": None}, ["k must", "Infinity"]),
        ({"source": with_row("ST_Point(0, 0)", key="NULL")}, ['"id"', "NULL"]),
        (weighing("NULL::int"), ["77", "coalesce"]),
    ],
    "22003": [
        ({"source": with_row("ST_Point('-Infinity', 0)")}, ["77", "-Infinity"]),
        ({"source": with_row("ST_Point(0, 'NaN')")}, ["77", "NaN"]),
        ({"source": with_row("ST_Point(1e300, 0)")}, ["77", "1e300"]),
        ({"source": points((50, 120), srid=4326)}, ["120", "ST_FlipCoordinates"]),
        ({"source": points((500000, 10), srid=4326)}, ["500000", "ST_SetSRID"]),
        ({"candidates": "SELECT 77 AS id, ST_Point('Infinity', 0)"}, ["candidate 77"]),
        ({"source": points((1e15, 0), srid=32633), "options": '{"units": "metres"}'}, ["32633"]),
    ],
    "42P01": [
        ({"source": "huts.geom"}, ["huts"]),
        ({"source": "nowhere.homes.geom"}, ["nowhere"]),
        ({"source": "homes_pkey"}, ["homes_pkey"]),
        ({"source": ""}, ["geom_column"]),
        ({"candidates": "roads"}, ["candidates", "roads"]),
    ],
    "42703": [
        ({"source": "homes.spot"}, ["spot", "geom"]),
        ({"source": "SELECT id FROM homes"}, ["no geometry", "ST_Point"]),
        ({"source": "SELECT geom FROM homes"}, ["id_column"]),
        ({"id_column": "id; DROP TABLE homes"}, ["id_column", "DROP"]),
        ({"weight_column": "flats"}, ["weight_column", "flats"]),
    ],
    "42702": [
        ({"source": "SELECT *, geom::geography AS door FROM homes"}, ["geom", "door"]),
        ({"source": "SELECT *, id FROM homes"}, ['"id"']),
    ],
    "42804": [
        ({"source": "homes.id"}, ["integer", "geometry"]),
        ({"source": "SELECT id::text, geom FROM homes"}, ["occ_query_as(NULL::text"]),
        (weighing("'3'::text"), ['"w"', "text"]),
        ({"existing": "SELECT ST_Point(0, 0), 'big' AS capacity"}, ["capacity", "text"]),
    ],
}


@pytest.mark.parametrize("code", CASES)
def test_errors(db, code):
    db.execute(HOMES)
    for arguments, words in CASES[code]:
        print(arguments)
        with refused(code, *words):
            groups(db, **{"source": "homes", **arguments})
    assert groups(db, "homes") == HOME_GROUPS


def test_arguments_are_checked_even_without_rows(db):
    with refused("22023", "r must"):
        groups(db, "SELECT 1 AS id, ST_Point(0, 0) WHERE false", -1)


def test_a_query_keeps_its_own_error(db):
    with pytest.raises(psycopg2.errors.UndefinedTable, match="huts"):
        groups(db, "SELECT * FROM huts")
    with pytest.raises(psycopg2.errors.SyntaxError):
        groups(db, "SELECT 1) AS closed --")


def test_an_option_that_does_not_apply_is_not_ignored(db):
    with refused("22023", "effort", "units"):
        db.execute("""SELECT occ_region('POINT(0 0)', 1, '{"effort": 2}')""")
