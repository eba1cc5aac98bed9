"""Lon/lat, geography, and metres on the ground in a projection."""

import pytest
from plans import GLOBE, PLANE, call, checked_plan, groups, points, scatter

METRES = '{"units": "metres"}'


def on_ground(lon_lat, spheroid="6378137,298.257223563", scale=1):
    """The distance between two geometries, measured in the system `lon_lat`."""
    point = f"ST_Scale(ST_Transform({{}}, {lon_lat}), {scale}, {scale})"
    return f"""ST_DistanceSpheroid({point}, {point}, 'SPHEROID["s",{spheroid}]')"""


@pytest.mark.parametrize(
    ("at", "size", "r"),
    [((10, 60), 0.05, 300), ((-100, -60), 120, 1.5e6), ((179.9, -17), 0.2, 2000)],
)
def test_lon_lat_is_in_metres(db, at, size, r):
    scatter(db, "town", 150, at=at, size=size, srid=4326)
    assert checked_plan(db, "town", r, 8, distance=GLOBE) < 75


def test_geography_gives_what_geometry_does(db):
    scatter(db, "town", 100, at=(10, 60), size=0.05, srid=4326)
    assert groups(db, "SELECT id, geom::geography FROM town", 300) == groups(db, "town", 300)


def test_coordinates_are_plain_planar(db):
    scatter(db, "town", 100, at=(10, 60), size=1, srid=4326)
    assert checked_plan(db, "town", 0.1, 8, options='{"units": "coordinates"}', distance=PLANE) < 50


@pytest.mark.parametrize(
    ("srid", "distance"),
    [
        (4267, on_ground(4267, "6378206.4,294.978698213898")),
        (4807, on_ground(4807, "6378249.2,293.4660212936269", scale=0.9)),
    ],
)
def test_other_spheroids_and_grads(db, srid, distance):
    scatter(db, "town", 100, at=(1, 50), size=0.05, srid=srid)
    assert checked_plan(db, "town", 400, 8, distance=distance) < 50


def test_every_lon_lat_srid_on_earth_is_recognised(db):
    recognised, others = db.row("""
        SELECT count(*), array_agg(srid) FILTER (WHERE ST_YMax(region) NOT BETWEEN 0.008 AND 0.011)
        FROM spatial_ref_sys, occ_region(ST_SetSRID(ST_Point(0, 0), srid), 1000) region
        WHERE CASE WHEN proj4text LIKE '+proj=longlat %'
                   THEN srtext ~ '(SPHEROID|ELLIPSOID)\\["[^"]*",63\\d{5}[.,]' END
    """)
    assert recognised > 500
    assert others is None


def test_an_srid_with_only_a_proj_string(db):
    db.execute("INSERT INTO spatial_ref_sys (srid) VALUES (990001)")
    define = "UPDATE spatial_ref_sys SET proj4text = '+proj=longlat +R={}' WHERE srid = 990001"
    eighth_of_a_turn = points((5, 0), (50, 0), srid=990001)
    db.execute(define.format(1000))
    assert groups(db, eighth_of_a_turn, 392.5) == [[1], [2]]
    db.execute(define.format(999))
    assert groups(db, eighth_of_a_turn, 392.5) == [[1, 2]]


PROJECTIONS = {
    "web mercator": (3857, (1_100_000, 8_400_000), on_ground(4326)),
    "feet": (2263, (990_000, 200_000), on_ground(4269, "6378137,298.257222101")),
    "another datum": (27700, (530_000, 180_000), on_ground(4277, "6377563.396,299.3249646")),
    "inexact inverse": (3035, (4_000_000, 3_000_000), on_ground(4258, "6378137,298.257222101")),
    "a pole": (3031, (-1500, -1500), on_ground(4326)),
    "the antimeridian": (3832, (3_338_000, -2_000_000), on_ground(4326)),
}


@pytest.mark.parametrize(("srid", "at", "distance"), PROJECTIONS.values(), ids=PROJECTIONS)
def test_metres_in_a_projection(db, srid, at, distance):
    scatter(db, "town", 120, at=at, size=3000, srid=srid)
    assert checked_plan(db, "town", 250, 8, options=METRES, distance=distance) < 60


def test_a_region_runs_past_the_edge_of_a_world_map(db):
    edge = 20037508.342789244
    db.execute(f"CREATE TABLE pair AS {points((edge - 300, 0), (100 - edge, 0), srid=3857)}")
    assert checked_plan(db, "pair", 1000, 2, options=METRES, distance=on_ground(4326)) == 1
    width = db.value("SELECT ST_XMax(feasible_region) - ST_XMin(feasible_region) FROM plan")
    assert width == pytest.approx(1600, rel=0.02)


def test_a_sliver_survives_the_projection(db):
    db.execute("""
        CREATE TABLE pair AS
        SELECT id, ST_Transform(ST_Project(centre, 100, id * pi() + 1)::geometry, 3857) AS geom
        FROM generate_series(1, 2) id, ST_GeogFromText('POINT(9 50)') centre
    """)
    assert checked_plan(db, "pair", 100, 2, options=METRES, distance=on_ground(4326)) == 1


@pytest.mark.parametrize("argument", ["existing", "candidates"])
def test_fixed_points_keep_their_exact_coordinates(db, argument):
    srid, at, distance = PROJECTIONS["inexact inverse"]
    scatter(db, "town", 60, at=at, size=2000, srid=srid)
    checked_plan(db, "town", 250, 8, options=METRES, distance=distance, **{argument: "town"})
    assert db.value("""
        SELECT bool_and(ST_AsEWKB(site) IS NOT DISTINCT FROM ST_AsEWKB(geom))
        FROM plan LEFT JOIN town ON id::text = origin_id
    """)


def test_a_long_projected_road_keeps_its_course(db):
    road = "'SRID=32633;LINESTRING(400000 6000000, 600000 6100000)'::geometry"
    home = points((500_000, 6_050_100), srid=32633)
    plan = call("occ_plan", home, 200, 1, candidates=f"SELECT {road}", options=METRES)
    assert db.value(f"SELECT ST_Distance(site, {road}) FROM {plan}") < 1e-3


@pytest.mark.parametrize(
    ("shape", "home"),
    [
        ("LINESTRING(-10 60, 10 60)", (0, 60.379)),
        ("LINESTRING(179 0, -179 0)", (-179.5, 0.001)),
        ("POLYGON((179 -1, -179 -1, -179 1, 179 1, 179 -1))", (-179.5, 0)),
        ("POLYGON((0 85, -120 85, 120 85, 0 85))", (30, 89)),
    ],
)
def test_the_edges_of_geography_are_great_circles(db, shape, home):
    place = f"'{shape}'::geography"
    plan = call("occ_plan", points(home, srid=4326), 1000, 1, candidates=f"SELECT {place}")
    assert db.value(f"SELECT ST_Distance(site::geography, {place}) FROM {plan}") < 0.01


def test_regions_and_coverage_sets_in_metres(db):
    area = db.value(f"""
        SELECT ST_Area(ST_Transform(
            occ_region('SRID=3857;POINT(0 8400000)', 100, '{METRES}'), 4326)::geography)
    """)
    assert area == pytest.approx(31416, rel=0.02)
    pair = points((0, 8_400_000), (300, 8_400_000), srid=3857)
    sets = call("occ_coverage_sets", pair, 100, options=METRES)
    assert db.column(f"SELECT object_ids FROM {sets}") == [[1, 2]]
