"""Input as it comes gives the right plan or an error, in every function."""

import json
import re
from pathlib import Path

import psycopg2
import pytest
from plans import HOMES, assigned, call, groups, planned, points, refused, said, shapes, summary

PLANE = {"units": "coordinates"}


def sites(db, function, source, r, **options):
    """The number of sites that a function finds, where any above 1 may be counted as 2."""
    text = json.dumps(options)
    db.execute(f"DROP TABLE IF EXISTS source, tiled; CREATE TABLE source AS {source}")
    if function == "tiles":
        db.execute(f"CALL {call('occ_plan_tiles', 'source', r, 9, 'tiled', options=text)}")
    return db.value(
        {
            "plan": f"SELECT count(*) FROM {call('occ_plan', 'source', r, 9, options=text)}",
            "sets": f"SELECT count(*) FROM {call('occ_coverage_sets', 'source', r, options=text)}",
            "cluster": f"""SELECT max(site) FROM (
                SELECT occ_cluster(geom, {r}, 9, 1, '{text}') OVER () AS site FROM source) s""",
            "region": f"""SELECT 1 + ST_IsEmpty(occ_region(ST_Collect(geom), {r}, '{text}'))::int
                          FROM source""",
            "tiles": "SELECT max(site_id) FROM tiled",
        }[function]
    )


@pytest.fixture(params=["plan", "sets", "cluster", "region", "tiles"])
def function(request):
    return request.param


def test_a_map_that_is_not_true_to_scale_is_measured_on_the_ground(db, function):
    stretched = points((0, 8_400_000), (1600, 8_400_000), srid=3857)
    shrunk = "SELECT id, ST_Transform(ST_Point(10, 60 + id * 0.0144, 4326), 6933) AS geom"
    shrunk += " FROM generate_series(0, 1) id"
    for source, on_ground in [(stretched, 1), (shrunk, 2)]:
        assert sites(db, function, source, 500) == on_ground
        assert sites(db, function, source, 500, **PLANE) == 3 - on_ground

    feet = "+proj=merc +datum=WGS84 +units=ft"
    db.execute("INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, %s)", [feet])
    in_feet = points((0, 27_500_000), (1600, 27_500_000), srid=990001)
    assert [sites(db, function, in_feet, r) for r in [390, 410]] == [2, 1]
    assert [sites(db, function, in_feet, r, units="metres") for r in [119, 125]] == [2, 1]
    assert "WARNING" not in said(db)


def test_a_true_map_keeps_its_own_unit_to_the_last_digit(db):
    for srid, x, y in [(32633, 500_000, 5_000_000), (2263, 990_000, 200_000)]:
        pair = points((x, y), (x + 600, y), srid=srid)
        assert planned(db, "max_distance", pair, 300) == [(300,)]


def test_lon_lat_without_its_srid_and_an_unknown_srid_are_refused(db, function):
    for srid, words in [(0, "lon/lat"), (32633, "lon/lat"), (912345, "not defined")]:
        cities = points((13.405, 52.52), (11.582, 48.135), srid=srid)
        with refused("22023", f"SRID {srid}", words, "units"):
            sites(db, function, cities, 500)
        assert sites(db, function, cities, 500, **PLANE) == 1


def test_a_table_of_distances_asks_nothing_of_positions(db):
    for srid in [0, 912345]:
        cities = points((13.405, 52.52), (11.582, 48.135), srid=srid)
        options = {"distances": "VALUES (1, 2, 400)"}
        assert groups(db, cities, 500, candidates=cities, options=options) == [[1, 2]]


@pytest.mark.parametrize("function", ["plan", "sets", "cluster", "tiles"])
def test_points_at_zero_are_refused_unless_others_are_near(db, function):
    for srid, near, far in [(4326, (0.5, 0.5), (13, 52)), (27700, (9e4, 0), (5e5, 2e5))]:
        with refused("22023", "at 0, 0", "row 2" if function == "cluster" else "object 2"):
            sites(db, function, points(far, (0, 0), srid=srid), 300)
        assert sites(db, function, points(far, (0, 0), near, srid=srid), 300) == 3
    assert sites(db, function, points((1e6, 1e6), (0, 0)), 300) == 2


def test_a_point_at_zero_does_not_empty_a_region(db):
    with refused("22023", "at 0, 0"):
        sites(db, "region", points((13, 52), (0, 0), srid=4326), 300)
    assert sites(db, "region", shapes("LINESTRING(0 0, 13 52)", srid=4326), 300) == 2


def test_points_at_zero_may_be_skipped(db):
    homes = shapes("POINT(0 0)", "LINESTRING(13 52, 13.001 52)", "POINT(13 52)", srid=4326)
    named = {
        "existing": points((0, 0), (13, 52), srid=4326),
        "options": {"skip_unservable": True, "shapes": "point"},
    }
    assert assigned(db, "object_id, status, GeometryType(geom)", homes, 300, **named) == [
        (2, "served", "LINESTRING"),
        (3, "served", "POINT"),
        (1, "no_geometry", None),
    ]
    assert "object 1, existing site 1" in said(db)
    assert planned(db, "origin_id", homes, 300, **named) == [("2",)]
    assert summary(db, homes, 300, **named)["skipped"] == 1


def test_rows_of_which_none_has_a_geometry(db):
    blank = "SELECT 1 AS id, NULL::geometry AS geom UNION ALL SELECT 2, 'POINT EMPTY'"
    for function in ["plan", "sets", "cluster", "tiles"]:
        with refused("22023", "2 rows", "none has a geometry"):
            sites(db, function, blank, 5)
    with refused("22023", "existing has 2 rows"):
        groups(db, points((0, 0)), existing=blank)


def test_an_emptied_table_does_not_erase_the_previous_plan(db):
    db.execute(f"{HOMES} CREATE TABLE plan AS SELECT * FROM occ_plan('homes', 5, 9)")
    for source in ["SELECT * FROM homes WHERE false", "SELECT id + 9 AS id, geom FROM homes"]:
        with refused("22023", "previous"):
            groups(db, source, options={"previous": "plan"})
    assert groups(db, "SELECT * FROM homes WHERE id = 3", options={"previous": "plan"}) == [[3]]


def test_every_type_has_a_cost_or_none_has(db):
    with refused("22023", '"large"', "no cost"):
        groups(db, points((0, 0)), options={"site_types": [{"cost": 6}, {"name": "large"}]})
    assert summary(db, points((0, 0)), options={"site_types": [{}, {"k": 3}]})["cost"] == 1


def test_a_tables_capacity_above_k_must_be_chosen(db):
    db.execute("CREATE TABLE parks AS SELECT 1 AS id, ST_Point(0, 0), 400 AS capacity, 2 AS beds")
    homes = points((0, 0), (1, 0), (2, 0))

    def load(k=1, column=None, **named):
        named = {"candidates": "parks", "options": {"capacity_column": column}, **named}
        return summary(db, homes, 5, k, max_sites=1, **named)["served"]

    with pytest.raises(psycopg2.errors.AmbiguousColumn) as caught:
        load()
    assert load(candidates=caught.value.diag.message_hint.split("'")[1]) == 1
    assert load(400) == load(column="capacity") == load(candidates="TABLE parks") == 3
    assert load(column="beds") == 2
    assert load(column="beds", existing=points((0, 0))) == 3
    with refused("42703", "cots", "capacity_column"):
        load(column="cots", existing=points((0, 0)))


def test_a_matrix_does_not_guess_between_two_keys(db):
    db.execute("""
        CREATE TABLE imported (ogc_fid int PRIMARY KEY, id int, geom geometry);
        INSERT INTO imported VALUES (1, 2, 'POINT(0 0)'), (2, 1, 'POINT(9 0)');
    """)
    pair = points((5, 5), (6, 6))
    by_table = {"options": {"distances": "VALUES (1, 1, 5), (1, 2, 5)"}}
    for source, candidates in [("imported", pair), (pair, "imported")]:
        with refused("42702", "ogc_fid", '"id"'):
            groups(db, source, candidates=candidates, **by_table)
    assert groups(db, "imported", id_column="id", candidates="TABLE imported", **by_table)
    db.execute("UPDATE imported SET id = ogc_fid")
    assert groups(db, "imported", candidates="imported", **by_table)


def test_the_distance_of_a_wide_matrix_is_named(db):
    db.execute("CREATE TABLE matrix AS SELECT 7 AS fid, 1 AS site, 1 AS home, 5 AS km, 90 AS s")
    ends = {"source": points((0, 0)), "r": 100, "candidates": points((9, 9))}
    assert planned(db, "max_distance", **ends, options={"distances": "matrix.s"}) == [(90,)]
    with refused("42702", '"km", "s"'):
        groups(db, **ends, options={"distances": "matrix"})


def test_a_matrix_must_fit_the_keys(db):
    def served(pairs):
        matrix = "VALUES " + ", ".join(f"({site}, {home}, 1)" for site, home in pairs)
        named = {"candidates": points((0, 9), (1, 9)), "options": {"distances": matrix}}
        return summary(db, points((0, 0), (1, 0), (2, 0)), max_sites=2, **named)["served"]

    every = [(site, home) for site in [1, 2] for home in [1, 2, 3]]
    with refused("22023", "no row for object 3"):
        served([pair[::-1] for pair in every])
    with refused("22023", "itself"):
        served([(site, home) for site, home in every if site != home])
    assert served([*every, (9, 1), (1, 9)]) == 3
    assert served([(1, 2), (2, 3)]) == 2
    assert served([(1, 1), (1, 2), (9, 3)]) == 2


def test_the_default_memory_follows_the_machine(db):
    total = int(re.search(r"MemTotal:\s*(\d+)", Path("/proc/meminfo").read_text())[1])
    db.execute("LOAD 'occ_ext'")
    kilobytes = db.value("SELECT boot_val::int FROM pg_settings WHERE name = 'occ.max_memory'")
    assert 64 < kilobytes <= min(total // 4, 4 << 20)
