"""Plans, regions, coverage sets, options and the summary, on the plane."""

import json
import math

import pytest
from plans import HOMES, call, checked_plan, digest, groups, points, scatter, summary

# Four objects around a centre and two outliers: for r = 1 and k = 3, greed wastes a site.
TRAP = points((-0.6, 0), (0.6, 0), (0, 0.3), (0, -0.3), (2.5, 0), (-2.5, 0))


@pytest.mark.parametrize(("r", "k"), [(2, 50), (8, 7), (8, "Infinity"), (90, 33), (4, 1)])
def test_what_always_holds(db, r, k):
    scatter(db, "town", 400, at=(500_000, 5_000_000), srid=32633)
    sites = checked_plan(db, "town", r, k)
    assert sites >= 400 / float(k)


def test_regions_are_whole_and_sites_central(db):
    scatter(db, "town", 200)
    checked_plan(db, "town", 9, 6)
    # A point is out of some object's range if it is outside that object's disk.
    short, off_centre = db.row("""
        SELECT count(*) FILTER (WHERE ST_Area(feasible_region) < 0.98 * ST_Area(whole)),
               count(*) FILTER (WHERE max_distance > (ST_MinimumBoundingRadius(members)).radius
                                                     + 1e-6)
        FROM plan, LATERAL (
            SELECT ST_Collect(geom) AS members,
                   ST_Difference(ST_Expand(site, 20), ST_Union(
                       ST_Difference(ST_Expand(site, 20), ST_Buffer(geom, 9, 64)))) AS whole
            FROM served WHERE served.site_id = plan.site_id) actual
    """)
    assert (short, off_centre) == (0, 0)


def test_a_distance_of_exactly_r_is_in_range(db):
    db.execute(f"CREATE TABLE pair AS {points((1, 1), (7, 9))}")
    assert checked_plan(db, "pair", 5, 2) == 1
    assert checked_plan(db, "pair", 4.99999, 2) == 2


def test_coincident_points_are_separate_objects(db):
    assert sorted(map(len, groups(db, points(*[(4, 4)] * 8), 1, 4))) == [4, 4]


def test_the_naive_algorithm_and_opt_c(db):
    assert groups(db, TRAP, 1, 3, options='{"algorithm": "naive"}') == [[1, 2, 3], [4], [5], [6]]
    for refine in [True, False]:
        figures = summary(db, TRAP, 1, 3, options=json.dumps({"refine": refine}))
        assert (figures["sites"], figures["lower_bound"], figures["is_optimal"]) == (3, 3, True)


def test_options_reach_the_solver(db):
    scatter(db, "town", 1500)
    plain = digest(db, "town", 5, 40)
    for options in [None, "null", '{"seed": 0.0, "effort": 1, "units": "auto", "split": null}']:
        assert digest(db, "town", 5, 40, options=options) == plain
    assert digest(db, "town", 5, 40, options='{"seed": -8}') != plain
    hasty = len(groups(db, "town", 5, 40, options='{"effort": 0}'))
    assert hasty > len(groups(db, "town", 5, 40))


def test_a_time_limit_ends_an_endless_search_with_a_plan(db):
    scatter(db, "town", 2000)
    db.execute("SET statement_timeout = '60s'")
    for seconds in [0, 0.3]:
        options = json.dumps({"effort": 1e9, "time_limit": seconds})
        assert checked_plan(db, "town", 5, 40, options=options) > 0


def test_the_summary(db):
    db.execute(HOMES)
    figures = summary(db, "homes", 5, 2)
    seconds = figures.pop("seconds")
    assert seconds
    assert all(phase >= 0 for phase in seconds.values())
    assert figures == {
        "objects": 3,
        "skipped": 0,
        "skipped_weight": 0,
        "served": 3,
        "weight": 3,
        "served_weight": 3,
        "served_upper_bound": 3,
        "sites": 2,
        "new_sites": 2,
        "lower_bound": 2,
        "is_optimal": True,
        "utilization": 0.75,
        "total_distance": 3,
        "mean_distance": 1,
        "max_distance": 1.5,
        "least_load": 1,
        "greatest_load": 2,
        "coverage_sets": 2,
        "refinement_rate": 1,
    }
    assert summary(db, "homes", 5, "Infinity")["utilization"] is None
    assert db.value("SELECT (occ_summary('homes', 5, 2) ->> 'weight')::int") == 3


def test_coverage_sets(db):
    rows = db.rows(f"SELECT * FROM {call('occ_coverage_sets', TRAP, 1)}")
    assert rows == [(1, [1, 2, 3, 4]), (2, [1, 6]), (3, [2, 5])]


def test_a_region_of_any_geometry(db):
    lens = 2 * math.pi / 3 - math.sqrt(3) / 2
    for shape in ["MULTIPOINT(0 0, 1 0)", "LINESTRING Z (0 0 5, 0.5 0 5, 1 0 5)"]:
        area, srid = db.row(
            f"SELECT ST_Area(g), ST_SRID(g) FROM occ_region('SRID=32633;{shape}', 1) g"
        )
        assert 0.98 * lens <= area <= lens * 1.000001
        assert srid == 32633


def test_no_region(db):
    for shape in ["MULTIPOINT(0 0, 2.1 0)", "POINT EMPTY"]:
        found = db.value(f"SELECT ST_AsEWKT(occ_region('SRID=32633;{shape}', 1))")
        assert found == "SRID=32633;POLYGON EMPTY"
    assert db.value("SELECT occ_region(NULL, 1)") is None


def test_a_region_of_many_vertices(db):
    area = db.value("SELECT ST_Area(occ_region(ST_Buffer('POINT(0 0)', 1, 500), 3))")
    assert area == pytest.approx(math.pi * 4, rel=0.02)


@pytest.mark.parametrize("side", [10, 20, 30])
def test_one_object_too_many_gets_no_site_to_itself(db, side):
    grid = f"SELECT id, ST_Point(id % {side}, id / {side}) FROM generate_series(0, {side**2}) id"
    loads = db.column(f"SELECT load FROM occ_plan($${grid}$$, 50, {side**2})")
    assert len(loads) == 2
    assert min(loads) >= 0.4 * side**2
