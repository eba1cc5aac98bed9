"""Input that could be taken for something else gets its meaning, or a message."""

import psycopg2
import pytest
from plans import HOMES, call, groups, planned, points, refused, said, shapes, summary

METRES = {"units": "metres"}
TENTHS = "SELECT id, ST_Point(id, 0) AS geom, 0.1::real AS w FROM generate_series(1, 10) id"


def test_a_real_means_what_it_prints(db):
    assert planned(db, "object_weights", TENTHS, 50, 1, weight_column="w") == [([0.1] * 10,)]
    site = "SELECT ST_Point(0, 0), 0.7::real AS capacity"
    seven = f"{TENTHS} WHERE id <= 7"
    assert planned(db, "is_existing", seven, 50, 1, weight_column="w", existing=site) == [(True,)]
    db.execute(f"CREATE TABLE tenths AS SELECT *, 0.7::real AS k FROM ({TENTHS}) t")
    labels = "SELECT DISTINCT occ_cluster(geom, 50, {}, w) OVER () FROM tenths WHERE id <= {}"
    assert db.column(labels.format(1, 10)) == db.column(labels.format("k", 7)) == [1]


def test_skipped_rows_are_named(db):
    db.execute(HOMES)
    groups(db, "TABLE homes UNION ALL SELECT generate_series(70, 81), NULL")
    warning = said(db)
    assert "12 rows" in warning
    assert "object 70, object 71" in warning
    assert "object 79 and 2 more" in warning


def test_lon_lat_is_known_by_any_definition(db):
    geodetic = 'GEODCRS["x",DATUM["y",ELLIPSOID["z",6378137,298.257]],CS[ellipsoidal,2]]'
    definitions = [
        ("EPSG", 4326, None, None),
        ("epsg", 4258, "", ""),
        (None, None, None, "+init=epsg:4269"),
        (None, None, geodetic, None),
    ]
    for srid, definition in enumerate(definitions, 990001):
        db.execute("INSERT INTO spatial_ref_sys VALUES (%s, %s, %s, %s, %s)", [srid, *definition])
        apart = points((10, 1), (10.001, 1), (20, 1), srid=srid)
        assert groups(db, apart, 500) == [[1, 2], [3]], definition
    db.execute("INSERT INTO spatial_ref_sys VALUES (990009, 'EPSG', 4978)")
    for srid in [4978, 990009]:
        with refused("22023", f"SRID {srid}", "earth-centred"):
            groups(db, points((6e6, 1e6), srid=srid))


@pytest.mark.parametrize(
    ("wanted", "fits", "changes"),
    [
        ("varchar(3)", "'abc'::text", "'abcdef'::text"),
        ("numeric(4, 1)", "1.2", "1.25"),
        ("float8", "9007199254740992", "9007199254740993"),
        ("date", "timestamp '2020-01-02'", "timestamp '2020-01-02 03:04:05'"),
        ("int", "2.0", "2.5"),
    ],
)
def test_an_id_is_never_cut_or_rounded(db, wanted, fits, changes):
    db.execute(f"CREATE DOMAIN key AS {wanted}")
    query = "SELECT count(*) FROM occ_{}_as(NULL::key, $$SELECT {} AS id, ST_Point(0, 0)$$, 1, 1)"
    for function in ["query", "assign"]:
        assert db.value(query.format(function, fits)) == 1
        with refused("42804", db.value(f"SELECT ({changes})::text")):
            db.execute(query.format(function, changes))


@pytest.mark.parametrize("srid", [3031, 3413])
def test_a_hole_around_a_pole_is_a_hole(db, srid):
    disk = f"ST_Buffer(ST_Point(0, 0, {srid}), {{}})"
    ring = f"SELECT ST_Difference({disk.format(50000)}, {disk.format(20000)})"
    with refused("22023", "object 1 cannot be served"):
        groups(db, points((0, 0), srid=srid), 1000, candidates=ring, options=METRES)
    around = points((30000, 0), (-30000, 0), (0, 30000), (0, -30000), srid=srid)
    distances = planned(db, "max_distance < 0.01", around, 1000, candidates=ring, options=METRES)
    assert distances == [(True,)] * 4


def test_a_geography_across_both_meridians(db):
    corners = "10 -10, 10 10, -90 10, 170 10, 170 -10, -90 -10, 10 -10"
    band = f"SELECT 'POLYGON(({corners}))'::geography"
    inside = points((-90, 1), (175, 1), (-180, 1), (5, 1), srid=4326)
    assert len(groups(db, inside, 1000, candidates=band)) == 4
    with refused("22023", "cannot be served"):
        groups(db, points((90, 1), srid=4326), 1000, candidates=band)


def test_a_projected_candidate_as_large_as_the_world_takes_little_memory(db):
    db.execute("SET occ.max_memory = '16MB'")
    world = "SELECT ST_MakeEnvelope(-2e7, -1e7, 2e7, 1e6, 3857)"
    [(y,)] = planned(
        db, "ST_Y(site)", points((5e5, 1e6 + 50), srid=3857), 100, candidates=world, options=METRES
    )
    assert y == pytest.approx(1e6, abs=1e-3)


def test_empty_curves_are_skipped_and_others_followed(db):
    arc = "GEOMETRYCOLLECTION(CURVEPOLYGON EMPTY, CIRCULARSTRING(-5 0, 0 5, 5 0))"
    candidates = shapes("CURVEPOLYGON EMPTY", "COMPOUNDCURVE EMPTY", arc)
    assert planned(db, "origin_id", points((3.6, 3.6)), 0.2, candidates=candidates) == [("3",)]
    assert "candidate 1, candidate 2" in said(db)


def test_a_text_column_called_capacity_can_be_left_out_as_the_hint_shows(db):
    db.execute("CREATE TABLE halls AS SELECT 1 AS gid, 'big' AS capacity, ST_Point(0, 0) AS geom")
    with pytest.raises(psycopg2.errors.DatatypeMismatch) as caught:
        groups(db, points((0, 0)), existing="halls")
    query = caught.value.diag.message_hint.split("'")[1]
    assert planned(db, "origin_id", points((0, 0)), existing=query) == [("1",)]


def test_a_table_that_is_not_found_suggests_one_that_the_caller_may_read(db):
    db.execute(f'{HOMES} CREATE SCHEMA survey; CREATE TABLE survey."Addresses" AS TABLE homes')
    for typed, near in [
        ("hoems.geom", "homes"),
        ("public.home", "homes"),
        ("addresses", "survey.Addresses"),
    ]:
        with refused("42P01", f"Did you mean the table '{near}'"):
            groups(db, typed)
        assert groups(db, near)
    db.execute("SET ROLE pg_monitor")
    with pytest.raises(psycopg2.errors.UndefinedTable) as caught:
        groups(db, "hoems")
    assert "homes" not in caught.value.diag.message_hint


def test_an_error_in_a_source_keeps_its_place_and_its_own_code(db):
    with pytest.raises(psycopg2.errors.UndefinedColumn) as caught:
        groups(db, "SELECT 1 AS id, nothing")
    diagnosis = caught.value.diag
    assert diagnosis.internal_query[int(diagnosis.internal_position) - 1 :] == "nothing"
    db.execute("""CREATE FUNCTION spot() RETURNS geometry LANGUAGE plpgsql AS $$
                  BEGIN RAISE NOTICE 'first'; RAISE 'mine' USING ERRCODE = 'OC123'; END $$""")
    with pytest.raises(psycopg2.Error) as caught:
        db.execute(f"SELECT {call('occ_query', 'SELECT 1 AS id, spot()', 1, 1)}")
    assert caught.value.pgcode == "OC123"
    assert "spot()" in caught.value.diag.context


def test_the_scale_of_a_map_is_judged_along_the_whole_of_a_shape(db):
    line = shapes("LINESTRING(0 1000, 0 8000000)", srid=3857)
    counts = [
        len(groups(db, line, 2e5, "Infinity", options={"shapes": "cover", "units": units}))
        for units in ("auto", "ground", "coordinates")
    ]
    assert counts[0] == counts[1] < counts[2]


def test_the_skipped_weight_is_the_same_in_any_order(db):
    rows = """SELECT * FROM (VALUES (1, ST_Point(0, 0), 1), (2, NULL, 0.1), (3, NULL, 0.2),
              (4, NULL, 0.3)) v (id, geom, w) ORDER BY id"""
    up, down = (summary(db, f"{rows} {way}", weight_column="w") for way in ("ASC", "DESC"))
    assert up["skipped_weight"] == down["skipped_weight"] == pytest.approx(0.6)


def test_another_source_in_lon_lat_under_the_objects_srid_is_refused(db):
    homes = points((390_000, 5_820_000), srid=32633)
    point, line = "POINT(13.41 52.52)", "LINESTRING(13.41 52.52, 13.42 52.53)"
    area = "POLYGON((13.41 52.52, 13.42 52.53, 13.42 52.52, 13.41 52.52))"
    for name, text in {
        "existing": point,
        "candidates": point,
        "exclude": area,
        "roads": line,
    }.items():
        source = {name: shapes(text, srid=32633)}
        with refused("22023", name, "lon/lat"):
            groups(db, homes, **({"options": source} if text != point else source))
    on_plane = {"existing": shapes(point, srid=32633), "options": {"units": "coordinates"}}
    assert groups(db, homes, **on_plane) == [[1]]


def test_free_roads_do_not_make_the_way_to_them_free(db):
    roads = """SELECT 0 AS cost, 'LINESTRING(0 0, 900 0)'::geometry
               UNION ALL SELECT 100, 'LINESTRING(900 0, 1000 0)'"""
    with refused("22023", "object 1"):
        groups(db, points((0, 5000)), options={"roads": roads})
