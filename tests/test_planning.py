"""Weights, existing sites, candidates and partial plans, as SQL passes them."""

import pytest
from plans import (
    HOMES,
    call,
    checked_plan,
    digest,
    groups,
    planned,
    points,
    refused,
    scatter,
    summary,
)

ROADS = """SELECT 'road ' || y AS id, ST_MakeLine(ST_Point(0, y), ST_Point(100, y))
           FROM generate_series(5, 95, 10) y"""
BUILT = """SELECT x AS id, ST_Point(x, x), nullif(x, 50) / 10 AS "Capacity"
           FROM generate_series(0, 100, 25) x"""


@pytest.mark.parametrize("goal", [{}, {"max_sites": 12}, {"coverage": 0.8}], ids=str)
@pytest.mark.parametrize("candidates", [None, ROADS, "town"], ids=["free", "lines", "points"])
def test_every_combination_is_valid(db, candidates, goal):
    scatter(db, "town", 300)
    named = {"weight_column": "w", "existing": BUILT, "candidates": candidates, **goal}
    sites = checked_plan(db, "town", 9, 20, **named)
    new, load = db.row("SELECT count(*) FILTER (WHERE NOT is_existing), sum(load) FROM plan")
    figures = summary(db, "town", 9, 20, **named)
    assert (figures["sites"], figures["new_sites"], figures["served_weight"]) == (sites, new, load)
    assert load <= figures["served_upper_bound"] <= figures["weight"] == 750
    assert new <= goal.get("max_sites", new)
    assert load >= 750 * goal.get("coverage", 0)


def test_weights_of_any_numeric_type(db):
    db.execute("CREATE DOMAIN flats AS int")
    for kind in ["int2", "int8", "numeric", "float4", "float8", "flats"]:
        source = f"SELECT id, geom, w::{kind} FROM ({points((0, 0, 6), (1, 0, 5))}) p"
        assert groups(db, source, 5, 11, weight_column="W") == [[1, 2]]
        assert groups(db, source, 5, 10, weight_column="w") == [[1], [2]]


def test_k_may_be_below_one_with_weights(db):
    assert groups(db, points((0, 0, 0.25), (1, 0, 0.25)), 5, 0.5, weight_column="w") == [[1, 2]]


def test_split_weights(db):
    db.execute(f"CREATE TABLE towers AS {points((0, 0, 25), (1, 0, 5))}")
    assert checked_plan(db, "towers", 5, 10, weight_column="w", options='{"split": true}') == 3


def test_existing_sites_keep_their_place_key_and_capacity(db):
    db.execute(HOMES)
    existing = """VALUES ('idle', ST_Point(500, 0), 9), ('shut', ST_Point(90, 0), 0),
                         ('big', ST_Point(1.25, 2), 2)"""
    existing = f"SELECT * FROM ({existing}) v (id, geom, capacity)"
    assert db.rows(f"""
        SELECT object_ids, is_existing, origin_id, ST_AsText(site), details -> 'capacity'
        FROM {call("occ_plan", "homes", 5, 1, existing=existing)} ORDER BY 1
    """) == [([1, 2], True, "big", "POINT(1.25 2)", 2), ([3], False, None, "POINT(90 0)", 1)]


def test_keys_and_capacities_are_optional(db):
    db.execute(HOMES)
    existing = "SELECT ST_Point(1, 0), NULL AS capacity UNION ALL SELECT NULL, NULL"
    plan = call("occ_plan", "homes", 5, 2, existing=existing, max_sites=0)
    assert db.rows(f"SELECT object_ids, origin_id FROM {plan}") == [([1, 2], None)]
    [warning] = db.notices
    assert "1 row of existing" in warning


@pytest.mark.parametrize(
    ("shape", "nearest"),
    [
        ("MULTIPOINT(0 3, 0 -4)", 3),
        ("MULTILINESTRING((-9 2, 9 2), (-9 -4, 9 -4))", 2),
        ("POLYGON((-9 -9, 9 -9, 9 9, -9 9, -9 -9), (-2 -1, 2 -1, 2 3, -2 3, -2 -1))", 1),
        ("GEOMETRYCOLLECTION Z (POINT Z (0 4 1), TRIANGLE Z ((-1 2 0, 1 2 0, 0 9 0, -1 2 0)))", 2),
        ("CIRCULARSTRING(-4 0, 0 4, 4 0)", 4),
        ("CURVEPOLYGON(CIRCULARSTRING(-4 0, 4 0, -4 0))", 0),
    ],
)
def test_candidates_of_any_shape(db, shape, nearest):
    candidates = f"SELECT 7 AS gid, '{shape}'::geometry"
    plan = call("occ_plan", points((0, 0)), 5, 1, candidates=candidates)
    origin, distance = db.row(f"SELECT origin_id, max_distance FROM {plan}")
    assert (origin, distance) == ("7", pytest.approx(nearest, abs=0.01))


def test_no_candidates_means_no_new_sites(db):
    db.execute(HOMES)
    assert groups(db, "homes", candidates="TABLE homes LIMIT 0", max_sites=5) == []


def test_the_order_of_existing_sites_and_candidates_does_not_matter(db):
    scatter(db, "town", 300)
    digests = {
        digest(
            db,
            "town",
            9,
            8,
            existing=f"SELECT geom, w AS capacity FROM town WHERE id < 20 ORDER BY {order}",
            candidates=f"SELECT w AS id, geom FROM town ORDER BY {order}",
        )
        for order in ["town.id", "town.id DESC"]
    }
    assert len(digests) == 1


def test_objects_of_one_weight_are_split_to_reach_a_least_load(db):
    homes = points((0, 0, 10), (1, 0, 10), (2, 0, 10))
    named = {"weight_column": "w", "options": {"split": True, "min_load": 15}}
    for limit in ({"coverage": 1}, {"max_sites": 2}):
        assert planned(db, "load", homes, 5, 20, **named, **limit) == [(15,), (15,)]


def test_a_missed_least_load_names_a_coverage_that_works(db):
    homes, options = points((0, 0), (1, 0), (500, 0), (501, 0), (502, 0)), {"min_load": 3}
    with refused("22023", "serves 0.6 of", "object 1, object 2 would", "coverage to 0.6"):
        groups(db, homes, coverage=1, options=options)
    assert groups(db, homes, coverage=0.6, options=options) == [[3, 4, 5]]
    with refused("22023", "leave out coverage"):
        groups(db, homes, coverage=0.5, options={"min_load": 4})
