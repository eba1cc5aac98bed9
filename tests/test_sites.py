"""Where sites may stand, objects that are shapes, and the repair of an earlier plan."""

import pytest
from plans import HOMES, assigned, call, groups, planned, points, refused, scatter, shapes

FRAMES = pytest.mark.parametrize("units", ["auto", "metres"])
EAST = 500000


def utm(query):
    """The same rows in a UTM zone, near its central meridian."""
    return f"SELECT id, ST_SetSRID(ST_Translate(geom, {EAST}, 0), 32633) AS geom FROM ({query}) q"


@FRAMES
def test_no_site_and_no_region_in_a_lake(db, units):
    for lake, holes in [("-30 -20, 30 -20, 30 20, -30 20", 0), ("-2 -2, 2 -2, 2 2, -2 2", 1)]:
        lakes = utm(shapes(f"POLYGON(({lake}, {lake.split(',')[0]}))"))
        water = f"(SELECT ST_Buffer(geom, -1e-3) FROM ({lakes}) l)"
        columns = f"""ST_Intersects(ST_Collect(site, feasible_region), {water}),
            ST_IsValid(feasible_region), ST_DWithin(site, feasible_region, 1e-6),
            ST_NumInteriorRings(feasible_region)"""
        options = {"exclude": lakes, "units": units}
        rows = planned(db, columns, utm(points((-40, 0), (40, 0))), 50, options=options)
        assert rows == [(False, True, True, holes)]


def test_a_lake_on_the_antimeridian_has_no_seam(db):
    lake = "SELECT 'POLYGON((179.9 -1, -179.9 -1, -179.9 1, 179.9 1, 179.9 -1))'::geography"
    with refused("22023", "cannot be served"):
        groups(db, points((180, 0), srid=4326), 1000, options={"exclude": lake})


def test_only_areas_are_excluded(db):
    with refused("22023", "row 1 of exclude", "LineString", "ST_Buffer"):
        groups(db, points((0, 0)), options={"exclude": shapes("LINESTRING(0 0, 1 1)")})


@FRAMES
def test_a_region_is_clipped_to_its_candidate(db, units):
    road, options = utm(shapes("LINESTRING(-900 0, 900 0)")), {"clip": True, "units": units}
    rows = planned(
        db, "ST_Length(feasible_region)", utm(points((0, 30))), 50, candidates=road, options=options
    )
    assert rows == [(pytest.approx(80, abs=1),)]


def test_clearance_leaves_room_to_build(db):
    pair = points((0, 0), (90, 0))
    assert groups(db, pair, 50, options={"clearance": 6}) == [[1], [2]]
    room = "ST_Contains(feasible_region, ST_Buffer(site, 4.5))"
    assert planned(db, room, pair, 50, options={"clearance": 5}) == [(True,)]


def test_a_shape_as_a_point_is_on_it(db):
    texts = [
        "MULTIPOLYGON(((0 0,9 0,9 9,8 9,8 1,0 1,0 0)))",
        "LINESTRING(50 0,60 0,60 9)",
        "POINT(99 0)",
    ]
    backwards, options = f"{shapes(*texts)} ORDER BY id DESC", {"shapes": "point"}
    rows = assigned(
        db,
        "ST_AsText(geom), ST_EndPoint(line) = ST_PointOnSurface(geom)",
        backwards,
        options=options,
    )
    assert rows == [(text, True) for text in texts]
    labels = f"""SELECT DISTINCT occ_cluster(geom, 60, 9, 1, '{{"shapes": "point"}}') OVER ()
                 FROM ({backwards}) s"""
    assert db.column(labels) == [1]
    island = "SELECT 1 AS id, 'POLYGON((179 -1, -178 -1, -178 1, 179 1, 179 -1))'::geography"
    assert planned(db, "ST_X(site)", island, options=options) == [
        (pytest.approx(-179.5, abs=0.01),)
    ]


@FRAMES
def test_a_covered_shape_has_no_gap_and_its_weight_is_shared(db, units):
    land = shapes(
        "POLYGON((0 0, 100 0, 100 100, 0 100, 0 0))", "LINESTRING(0 500, 300 500)", "POINT(0 900)"
    )
    db.execute(f"CREATE TABLE land AS SELECT *, 100 AS w FROM ({utm(land)}) s")
    named = {"weight_column": "w", "options": {"shapes": "cover", "units": units}}
    plan = call("occ_plan", "TABLE land ORDER BY id DESC", 40, "Infinity", **named)
    reached = f"SELECT ST_Union(ST_Buffer(site, 40.01, 64)) FROM {plan}"
    assert db.value(f"SELECT bool_and(ST_Covers(({reached}), geom)) FROM land")
    parts = call("occ_assign", "land", 40, "Infinity", **named)
    rows = db.rows(f"""SELECT count(*), round(sum(weight)),
                              bool_and(ST_DWithin(ST_EndPoint(line), geom, 1e-6))
                       FROM {parts} GROUP BY object_id ORDER BY object_id""")
    assert rows == [(4, 100, True), (4, 100, True), (1, 100, True)]


@FRAMES
def test_with_nothing_changed_the_plan_stays(db, units):
    scatter(db, "town", 500, at=(EAST, 0), srid=32633)
    query = """SELECT site_id, site, object_ids
               FROM occ_plan_as(NULL::text, 'town', 9, 12, options => '{{{}}}')"""
    db.execute(
        "CREATE TABLE old AS " + query.format(f'"units": "{units}", "seed": 5, "effort": 0.1')
    )
    assert db.rows(query.format(f'"units": "{units}", "previous": "old"')) == db.rows("TABLE old")


def test_ids_are_kept_and_new_ones_are_above_all_earlier(db):
    db.execute(f"""{HOMES} CREATE TABLE old AS SELECT * FROM (VALUES
        (7.0, ST_Point(1, 0), '{{2,NULL,1,2}}'::int[]), (9, ST_Point(70, 0), '{{8}}'))
        v (site_id, site, object_ids)""")
    assert planned(db, "site_id, object_ids", "homes", options={"previous": "old"}) == [
        (7, [1, 2]),
        (10, [3]),
    ]
    db.execute("UPDATE old SET site_id = 20 WHERE site_id = 9")
    assert assigned(db, "site_id", "homes", options={"previous": "old"}) == [(7,), (7,), (21,)]


def test_what_is_no_earlier_plan(db):
    def previous(site_id="1", site="ST_Point(0, 0)", ids="ARRAY[1]"):
        return f"SELECT {site_id} AS site_id, {site} AS site, {ids} AS object_ids"

    for code, words, source in [
        ("42703", ["site_id", "occ_plan"], points((0, 0))),
        ("42804", ["object_ids", "array"], previous(ids="1")),
        ("42804", ["1.5"], previous(site_id="1.5")),
        ("22004", ["site_id"], previous(site_id="NULL::int")),
        ("22004", ["site 1 of previous"], previous(site="NULL::geometry")),
        ("22023", ["site 1 of previous", "4326"], previous(site="ST_Point(0, 0, 4326)")),
        ("22023", ["site 1 of previous", "site_id"], f"{previous()} UNION ALL {previous()}"),
    ]:
        with refused(code, *words):
            groups(db, points((0, 0)), options={"previous": source})
