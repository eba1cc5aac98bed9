"""Distance along roads: how they are read, and that it agrees with pgRouting."""

import pytest
from plans import assigned, call, digest, groups, planned, points, refused, said, shapes, summary

# Two banks, 50 apart, and a bridge 1,000 upstream.
RIVER = shapes("LINESTRING(0 0, 0 1000, 50 1000, 50 0)")
PAIR = points((10, 0), (90, 0))

# A grid of 12 by 12 crossings, with missing and one-way streets, and 150 homes.
TOWN = """
    SELECT setseed(0.3);
    CREATE TABLE streets AS
    SELECT row_number() OVER () AS id, x * 12 + y AS source,
           (x + east) * 12 + y + 1 - east AS target,
           1 + random() AS cost,
           CASE WHEN random() < 0.3 THEN -1 ELSE 1 + random() END AS reverse_cost,
           ST_MakeLine(ST_Point(500000 + 100 * x, 5000000 + 100 * y, 32633),
                       ST_Point(500000 + 100 * (x + east), 5000100 + 100 * (y - east), 32633))
           AS geom
    FROM generate_series(0, 11) x, generate_series(0, 11) y, generate_series(0, 1) east
    WHERE x + east < 12 AND y - east < 11 AND random() < 0.9;
    CREATE TABLE homes AS
    SELECT id, ST_Point(500000 + 1100 * random(), 5000000 + 1100 * random(), 32633) AS geom
    FROM generate_series(1, 150) id;
"""


def line(columns, text="LINESTRING(0 0, 100 0)"):
    return {"roads": f"SELECT 77 AS id, '{text}'::geometry AS geom, {columns}"}


def test_the_way_round_counts_and_the_region_is_road(db):
    banks = points((0, 0), (50, 0))
    assert groups(db, banks, 100, options={"roads": RIVER}) == [[1], [2]]
    columns = "ST_AsText(site, 3), round(max_distance), GeometryType(feasible_region)"
    rows = planned(
        db, f"{columns}, round(ST_Length(feasible_region))", banks, 1035, options={"roads": RIVER}
    )
    assert rows == [("POINT(25 1000)", 1025, "MULTILINESTRING", 20)]


@pytest.mark.parametrize("kind", ["smallint", "bigint", "numeric(5, 1)", "real", "text"])
def test_source_and_target_of_any_type_overrule_the_drawing(db, kind):
    roads = f"""SELECT a::{kind} AS "SOURCE", b::{kind} AS "Target", geom FROM (VALUES
        (1, 2, 'LINESTRING Z(0 0 9, 40 0 9)'::geometry),
        ({{}}, 4, 'MULTILINESTRING((40 0, 70 0), (70 0, 99 0))')
    ) v (a, b, geom)"""
    assert groups(db, PAIR, 50, options={"roads": roads.format(2)}) == [[1, 2]]
    assert groups(db, PAIR, 50, options={"roads": roads.format(3)}) == [[1], [2]]


def test_a_cost_is_spread_over_the_parts_of_a_multiline(db):
    roads = line("10::numeric AS cost", "MULTILINESTRING((20 0, 100 0), (0 0, 20 0))")
    [(distance,)] = assigned(
        db, "distance", points((30, 0)), 9, existing=points((0, 0)), options=roads
    )
    assert distance == pytest.approx(3)


def test_one_way_streets_and_the_way_to_the_road(db):
    one_way = line("10 AS cost, -1 AS reverse_cost")
    assert planned(db, "ST_X(site)", PAIR, 8, options=one_way) == [(pytest.approx(10),)]
    to_site = one_way | {"travel": "to_site"}
    assert planned(db, "ST_X(site)", PAIR, 8, options=to_site) == [(pytest.approx(90),)]
    aside = points((10, 30))
    for options, distance in [
        (line("1"), 30),
        (line("9 AS cost"), 2.7),
        (line("9e6 AS cost, 9 AS reverse_cost"), 2.7),
        (line("9 AS cost") | {"access_cost": 0}, 0),
        (line("1") | {"access_cost": 2}, 60),
    ]:
        assert planned(db, "max_distance", aside, 99, options=options) == [
            (pytest.approx(distance),)
        ]


def test_bad_roads_are_named(db):
    apart = "MULTILINESTRING((0 0, 1 0), (5 0, 6 0))"
    for code, words, options in [
        ("22004", ["road 77", "cost"], line("NULL AS cost")),
        ("22004", ["road 77", "reverse_cost"], line("1 AS cost, NULL::int AS reverse_cost")),
        ("22004", ["road 77", "target"], line("1 AS source, NULL::int AS target")),
        ("22004", ["(3, 4)"], {"roads": "SELECT NULL AS cost, 'LINESTRING(3 4, 5 6)'::geometry"}),
        ("22023", ["road 77", "NaN"], line("'NaN'::real AS cost")),
        ("22023", ["road 77", "Point"], line("1", "POINT(0 0)")),
        ("22023", ["road 77", "ST_LineMerge"], line("1 AS source, 2 AS target", apart)),
        ("22023", ["road 77", "2154"], line("1", "SRID=2154;LINESTRING(0 0, 1 0)")),
        ("22023", ["reverse_cost", "one-way"], line("1 AS source, 2 AS target, 3 AS cost")),
        ("22023", ["no cost"], line("3 AS reverse_cost")),
        ("22023", ["road 77", "junction 8"], line("7 AS source, 8 AS target", "LINESTRING EMPTY")),
        ("22023", ["junctions"], line("7 AS source, 8 AS target") | {"junctions": "vertices"}),
        ("22004", ["road 77", "joinable"], line("NULL::bool AS joinable")),
        ("42804", ['"joinable"', "boolean"], line("'no' AS joinable")),
        ("42703", ['"source"', "target"], line("1 AS source")),
        ("42804", ['"cost"', "text"], line("'free' AS cost")),
    ]:
        with refused(code, *words):
            groups(db, PAIR, 50, options=options)
    assert groups(db, PAIR, 50, options=line("'survey' AS source")) == [[1, 2]]


@pytest.mark.parametrize("srid", [4326, 32633, 3857])
def test_costs_in_degrees_are_refused_in_any_system(db, srid):
    db.execute(TOWN)
    homes = f"SELECT id, ST_Transform(geom, {srid}) FROM homes LIMIT 1"

    def plan(cost, reverse_cost):
        roads = f"""SELECT {cost} AS cost, {reverse_cost} AS reverse_cost,
                   ST_Transform(geom, {srid})
            FROM streets, ST_Length(ST_Transform(geom, 4326)) degrees"""
        return groups(db, homes, 900, options={"roads": roads})

    with refused("22023", "the cost", "degrees"):
        plan("degrees::real", "-degrees")
    with refused("22023", "the cost", "degrees"):
        plan("round(degrees::numeric, 5)", "-1")
    with refused("22023", "reverse_cost", "degrees"):
        plan("1", "degrees * CASE WHEN id % 2 = 0 THEN 1e6 ELSE 1 END")
    assert plan("ST_Length(geom) / 100000", "-1") == [[1]]  # hours, at 100 km/h


@pytest.mark.parametrize("kind", ["int", "text"])
def test_a_junction_in_two_places_is_named(db, kind):
    roads = f"""SELECT id, 4711::{kind} AS source, id::{kind} AS target, geom
        FROM ({shapes("LINESTRING(0 0, 99 0)", "LINESTRING(900 0, 999 0)")}) s"""
    with refused("22023", "junction 4711", "road 1", "road 2"):
        groups(db, PAIR, 50, options={"roads": roads})


@pytest.mark.parametrize("srid", [0, 3857])
def test_crossings_and_heights(db, srid):
    def plan(heights, **options):
        north = "LINESTRING Z(5000 8395000 {}, 5000 8405000 {})".format(*heights)
        roads = shapes("LINESTRING Z(0 8400000 0, 9000 8400000 0)", north, srid=srid)
        homes = points((5050, 8400000), (5000, 8400050), srid=srid)
        return len(groups(db, homes, 60, options={"roads": roads} | options))

    with refused("22023", "road 1", "road 2", "junctions"):
        plan((0, 0))
    assert plan((0, 0), junctions="vertices") == 2
    assert plan((-9, 9), junctions="crossings") == 1
    assert plan((0, 9), junctions="crossings") == plan((0, 9)) == 2


@pytest.mark.parametrize("kind", ["bool", "int"])
def test_nobody_joins_a_stray_a_motorway_or_a_closed_road(db, kind):
    def nearest(joinable, cost, **options):
        roads = f"""SELECT geom::geometry, j::{kind} AS joinable, c AS cost FROM (VALUES
            ('LINESTRING(0 0, 9000 0)', 1, 9000), ('LINESTRING(0 30, 99 30)', {joinable}, {cost})
        ) v (geom, j, c)"""
        options["roads"] = roads
        return planned(db, "ST_Y(site)", points((50, 29)), 99, options=options)[0][0]

    assert nearest(1, 99, join="nearest") == 30
    assert nearest(1, 99) == nearest(0, 99, join="nearest") == nearest(1, -1, join="nearest") == 0


def test_regions_are_drawn_later_for_the_plan_that_was_kept(db):
    db.execute(TOWN)
    options = {"roads": "streets", "skip_unservable": True, "units": "metres", "effort": 0.1}
    seconds = summary(db, "homes", 3, 9, options=options)["seconds"]
    later = digest(db, "homes", 3, 9, options=options)
    assert summary(db, "homes", 3, 9, options=options)["seconds"] == seconds
    db.execute("SET occ.cache_size = 0")
    assert digest(db, "homes", 3, 9, options=options) == later


def test_islands_are_counted(db):
    islands = shapes("LINESTRING(0 0, 20 0)", "LINESTRING(80 0, 99 0)", "LINESTRING(0 900, 9 900)")
    assert summary(db, PAIR, 50, options={"roads": islands})["road_pieces"] == 2
    assert said(db) == ""


def test_sets_and_regions_take_roads(db):
    banks, options = points((0, 0), (0, 90), (50, 0)), {"roads": RIVER}
    sets = call("occ_coverage_sets", banks, 50, options=options)
    assert db.column(f"SELECT object_ids FROM {sets}") == [[1, 2], [3]]
    near = call("occ_region", "MULTIPOINT(0 0, 0 90)", 50, options=options)
    assert db.row(f"SELECT round(ST_YMin(g)), round(ST_Length(g)) FROM {near} g") == (40, 10)
    across = call("occ_region", "MULTIPOINT(0 0, 50 0)", 50, options=options)
    assert db.value(f"SELECT ST_AsText({across})") == "MULTILINESTRING EMPTY"


def test_converted_roads_keep_their_course_and_their_overpasses(db):
    crossing = shapes(
        "LINESTRING(499000 5000000, 501000 5000000)",
        "LINESTRING(500000 4999000, 500000 5001000)",
        srid=32633,
    )
    homes = points((500050, 5000000), (500000, 5000050), srid=32633)
    columns = f"""ST_Distance(site, (SELECT ST_Collect(geom) FROM ({crossing}) c)) < 1e-3,
                  ST_Length(feasible_region)"""
    options = {"roads": crossing, "units": "metres", "junctions": "vertices"}
    rows = planned(db, columns, homes, 100, options=options)
    assert rows == [(True, pytest.approx(200 * 0.9996, abs=0.01))] * 2

    arc = "SELECT 'LINESTRING(179.9 60, -179.9 60)'::geography"
    end, home = points((179.9, 60), srid=4326), points((-179.9, 60), srid=4326)
    [(distance,)] = assigned(db, "distance", home, 20000, existing=end, options={"roads": arc})
    assert distance == pytest.approx(db.value(f"SELECT ST_Length(({arc}))"), abs=1e-3)


def test_the_order_of_the_roads_does_not_matter_and_a_change_does(db):
    db.execute(TOWN)

    def plan(order):
        roads = f"""SELECT source::text, target::text, cost, reverse_cost, geom
            FROM streets ORDER BY {order}"""
        return digest(
            db, "homes", 3, 9, options={"roads": roads, "effort": 0.1, "skip_unservable": True}
        )

    before = plan("id")
    assert plan("id DESC") == before
    db.execute("UPDATE streets SET cost = cost * 1.5")
    assert plan("id") != before


@pytest.mark.system
@pytest.mark.parametrize("travel", ["from_site", "to_site"])
def test_distances_are_those_of_pgrouting(db, travel):
    db.execute(f"CREATE EXTENSION pgrouting; {TOWN}")
    # Sites stand off the crossings, where each point has one nearest street.
    options = {"roads": "streets", "travel": travel, "skip_unservable": True}
    options |= {"join": "nearest", "access_cost": 0}
    rows = call(
        "occ_assign",
        "homes",
        5,
        20,
        candidates="SELECT * FROM homes WHERE id <= 60",
        options=options,
    )
    db.execute(f"""
        CREATE TABLE trips AS SELECT * FROM {rows} WHERE status = 'served';
        CREATE TABLE stops AS
        SELECT pid, street.id AS edge_id, ST_LineLocatePoint(street.geom, at) AS fraction
        FROM (SELECT object_id, geom FROM trips
              UNION SELECT 1000 + site_id, ST_StartPoint(line) FROM trips) p (pid, at),
        LATERAL (SELECT * FROM streets ORDER BY geom <-> at, id LIMIT 1) street;
        DELETE FROM stops WHERE fraction IN (0, 1);
        DELETE FROM stops WHERE pid < 1000
            AND (edge_id, fraction) IN (SELECT edge_id, fraction FROM stops WHERE pid > 1000);
    """)
    ends = "-1000 - site_id, -object_id" if travel == "from_site" else "-object_id, -1000 - site_id"
    count, worst = db.row(f"""
        SELECT count(*), max(abs(distance - agg_cost)) FROM trips
        JOIN pgr_withPointsCostMatrix('TABLE streets', 'TABLE stops', ARRAY(SELECT -pid FROM stops),
                                      directed => true, driving_side => 'b')
            matrix (start, finish, agg_cost)
        ON (start, finish) = ({ends})
    """)
    assert count > 100
    assert worst < 1e-6


def test_a_plot_that_a_road_only_ends_at_takes_a_site(db):
    named = {"candidates": "SELECT ST_MakeEnvelope(5, -1, 6, 1)"}
    options = {"roads": shapes("LINESTRING(0 0, 5 0)")}
    rows = planned(db, "ST_AsText(site), max_distance", points((2, 0)), **named, options=options)
    assert rows == [("POINT(5 0)", 3)]
