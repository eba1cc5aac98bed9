"""The Processing plugin, in headless QGIS and through qgis_process: alone, and with a server."""

import configparser
import json
import os
import re
import signal
import sqlite3
import subprocess
import threading
import time
import zipfile
from collections import Counter
from contextlib import closing
from pathlib import Path
from urllib.parse import urlparse

import pytest

from tools import ROOT

pytestmark = pytest.mark.system
core = pytest.importorskip("qgis.core")

OUTPUTS = ["SITES", "REGIONS", "AREAS", "LINES", "OBJECTS"]
EAST, NORTH = 500_000, 6_600_000  # At 59.5° north, where Web Mercator's metre is half a real one.
UTM = "EPSG:32633"
# Three homes that one site can reach within 100 m, and one far away.
HOMES = ["POINT(0 0)", "POINT(150 0)", "POINT(70 60)", "POINT(2000 0)"]
ENDLESS = {"RADIUS": 95, "CAPACITY": 1000, "TIME_LIMIT": 100}
BUSY = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'OCC Planner'"
RELATIONS = "SELECT (SELECT count(*) FROM pg_class), (SELECT count(*) FROM pg_namespace)"


def crs_change(source, target):
    systems = map(core.QgsCoordinateReferenceSystem, (source, target))
    return core.QgsCoordinateTransform(*systems, core.QgsProject.instance())


def layer(shapes, crs=UTM, name="homes", **columns):
    """A layer from WKT in metres east and north of the origin; None is a missing geometry."""
    made = core.QgsVectorLayer(shapes[0].split("(")[0].replace(" ", ""), name, "memory")
    made.setCrs(core.QgsCoordinateReferenceSystem(crs))
    for field, values in columns.items():
        kind = "string" if isinstance(values[0], str) else "double"
        template = core.QgsVectorLayer(f"None?field=x:{kind}", "", "memory").fields()[0]
        template.setName(field)
        made.dataProvider().addAttributes([template])
    made.updateFields()
    for i, wkt in enumerate(shapes):
        feature = core.QgsFeature(made.fields())
        feature.setAttributes([values[i] for values in columns.values()])
        if wkt:
            shape = core.QgsGeometry.fromWkt(wkt)
            shape.translate(EAST, NORTH)
            shape.transform(crs_change(UTM, crs))
            feature.setGeometry(shape)
        assert made.dataProvider().addFeature(feature)
    return made


def cloud(count):
    """Points that no search settles soon."""
    return [f"POINT({i * i * 7919 % 2003} {i * i * i * 613 % 1999})" for i in range(count)]


def column(output, field):
    return [None if f[field] == core.NULL else f[field] for f in output.getFeatures()]


def shapes(output):
    """The geometries, back in metres from the origin."""
    found = [feature.geometry() for feature in output.getFeatures()]
    for shape in found:
        shape.transform(crs_change(output.crs(), UTM))
        shape.translate(-EAST, -NORTH)
    return found


def groups(results):
    return sorted(Counter(column(results["OBJECTS"], "site_id")).values())


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def log(qgis):
    return qgis.Log()


@pytest.fixture
def plan(qgis, log, request):
    """Runs the algorithm, with no database unless the test asks for `saved` or `both_ways`."""
    defaults = {"INPUT": layer(HOMES), "RADIUS": 100, "CAPACITY": 10}
    if "saved" in request.fixturenames or getattr(request, "param", None) == "server":
        defaults["CONNECTION"] = request.getfixturevalue("saved")
    return lambda **given: qgis.plan(log, **defaults | given)


both_ways = pytest.mark.parametrize("plan", ["alone", "server"], indirect=True)


@pytest.fixture
def saved(qgis, database, db):
    """A saved connection. However the runs end, they must leave nothing in the database."""
    qgis.save_connection(database, "test")
    before = db.row(RELATIONS)
    yield "test"
    wait_until(lambda: db.value(BUSY) == 0)
    assert db.row(RELATIONS) == before


def test_parameters_keep_their_names(qgis):
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("occ:plan")
    optional = core.QgsProcessingParameterDefinition.Flag.FlagOptional
    required = [
        each.name()
        for each in algorithm.parameterDefinitions()
        if not each.flags() & optional and each.defaultValue() is None
    ]
    assert required == ["INPUT"]
    assert {p.name() for p in algorithm.destinationParameterDefinitions()} == {*OUTPUTS, "REPORT"}
    manual = (ROOT / "docs/qgis.md").read_text()
    every = algorithm.parameterDefinitions() + algorithm.outputDefinitions()
    assert [each.name() for each in every if f"`{each.name()}`" not in manual] == []


@pytest.mark.parametrize(
    "crs",
    [
        UTM,
        "EPSG:4326",
        "EPSG:3857",
        "EPSG:3035",
        "PROJ:+proj=tmerc +lon_0=14 +datum=WGS84 +units=ft",
    ],
)
def test_radius_is_metres_on_the_ground_in_any_crs(crs, plan):
    homes = layer(HOMES, crs)
    results = plan(INPUT=homes)
    assert groups(results) == [1, 3]
    assert all(results[name].crs() == homes.crs() for name in OUTPUTS)
    assert max(column(results["OBJECTS"], "distance")) == pytest.approx(75.03, abs=0.01)
    assert max(line.length() for line in shapes(results["LINES"])) == pytest.approx(75, abs=0.01)
    assert groups(plan(INPUT=homes, RADIUS=74)) == [1, 1, 2]


def test_outputs_agree_with_each_other(plan, log):
    results = plan(INPUT=layer(cloud(300), "EPSG:4326"), RADIUS=400, CAPACITY=25, EFFORT=0.1)
    by_site = {
        name: dict(zip(column(results[name], "site_id"), shapes(results[name]), strict=True))
        for name in ["SITES", "REGIONS", "AREAS"]
    }
    homes = list(
        zip(column(results["OBJECTS"], "site_id"), shapes(results["OBJECTS"]), strict=True)
    )
    loads = dict(zip(by_site["SITES"], column(results["SITES"], "load"), strict=True))
    assert loads == Counter(site for site, _ in homes)
    assert results["LINES"].featureCount() == len(homes) == 300
    for site, point in by_site["SITES"].items():
        assert by_site["REGIONS"][site].distance(point) < 0.001
        assert by_site["AREAS"][site].isGeosValid()
    for site, home in homes:
        assert [key for key, area in by_site["AREAS"].items() if area.contains(home)] == [site]
    text = "\n".join(log.lines)
    assert f"{len(loads)} new sites, serving 300 of 300 objects" in text
    assert f"fewer than {results['LOWER_BOUND']} new sites" in text
    assert results["NEW_SITES"] == json.loads(results["SUMMARY"])["sites"] == len(loads)


@pytest.mark.parametrize(
    "points", [["POINT(0 0)"], ["POINT(0 0)"] * 3, ["POINT(0 0)", "POINT(9 0)", "POINT(18 0)"]]
)
def test_every_site_has_an_area(points, plan):
    areas = shapes(plan(INPUT=layer(points), CAPACITY=1)["AREAS"])
    assert len(areas) == len(points)
    assert all(area.area() > 10 for area in areas)


def test_it_solves_once_even_with_the_cache_off(plan, saved, database, db):
    db.execute(f"ALTER DATABASE {database.name} SET occ.cache_size = 0")
    db.execute(f"ALTER DATABASE {database.name} SET log_min_messages = debug2")
    start = len(database.server.log.read_bytes())
    plan(INPUT=layer(cloud(500)), RADIUS=200, CAPACITY=1000)
    phases = re.findall(rb"starting phase (\w+)", database.server.log.read_bytes()[start:])
    calls = b" ".join(phases).split(b"read")[1:]
    assert [bool(re.search(rb"refine|search|bound", call)) for call in calls] == [
        True,
        False,
        False,
    ]


@both_ways
def test_objects_say_why_they_are_left_out(plan, log):
    homes = layer(
        ["POINT(0 0)", "POINT(1 0)", "POINT(500 0)", "POINT(990 0)", None], w=[6, 5, 1, 1, 1]
    )
    plots = layer(["POINT(0 0)", "POINT(500 0)"], "EPSG:4326")
    results = plan(INPUT=homes, WEIGHT="w", CANDIDATES=plots, MAX_SITES=1)
    statuses = column(results["OBJECTS"], "status")
    assert statuses == ["served", "full", "out_of_range", "unservable", "no_geometry"]
    assert column(results["OBJECTS"], "site_id") == [1, None, None, None, None]
    assert "1 object, with a weight of 5, left out: the sites in range are full." in log.lines
    assert "They serve a weight of 6, out of 14." in log.lines
    assert "1 object, with a weight of 1, left out: they have no position." in log.lines


@both_ways
def test_existing_sites_have_the_capacity_that_is_chosen(plan):
    lockers = layer(["POINT(70 0)"], "EPSG:3857", Capacity=[2], room=[1])
    for field, new in [(None, 1), ("Capacity", 2), ("room", 2)]:
        results = plan(EXISTING=lockers, EXISTING_CAPACITY=field)
        assert sorted(column(results["SITES"], "is_existing")) == [False] * new + [True]
    assert plan(EXISTING=lockers, MAX_SITES=0)["NEW_SITES"] == 0
    stalls = layer(["POINT(70 0)", "POINT(2000 0)"], capacity=[500, 500])
    assert max(column(plan(CANDIDATES=stalls, CAPACITY=2, MAX_SITES=2)["SITES"], "load")) == 2
    assert groups(plan(CANDIDATES=stalls, CAPACITY=2, CANDIDATE_CAPACITY="capacity")) == [1, 3]


def test_a_split_object_has_one_row_and_several_lines(plan):
    results = plan(INPUT=layer(HOMES[:1], w=[25]), WEIGHT="w", SPLIT=True)
    assert results["OBJECTS"].featureCount() == 1
    assert results["LINES"].featureCount() == 3
    assert sum(column(results["LINES"], "weight")) == pytest.approx(25)
    assert column(results["OBJECTS"], "status") == ["served"]


def test_an_object_that_is_served_in_part_says_so(plan, log):
    results = plan(INPUT=layer(HOMES[:1], w=[25]), WEIGHT="w", SPLIT=True, MAX_SITES=2)
    assert column(results["OBJECTS"], "status") == ["partly_served"]
    assert "The plan has 2 new sites, serving 0 of 1 object." in log.lines


@both_ways
def test_roads_by_length_and_by_cost(plan, log):
    homes = layer(["POINT(0 0)", "POINT(50 0)"])
    bridge = ["LINESTRING(0 0, 0 1000, 50 1000, 50 0)"]
    roads = layer(bridge, "EPSG:4326", "roads", cost=[10], back=[-1], a=["x"], b=["y"])
    assert plan(INPUT=homes, ROADS=roads)["NEW_SITES"] == 2
    assert any("measured by length" in line for line in log.lines)

    results = plan(INPUT=homes, ROADS=roads, RADIUS=6, ROAD_COST="cost")
    assert column(results["OBJECTS"], "distance") == pytest.approx([5, 5], abs=0.01)
    assert [route.length() for route in shapes(results["LINES"])] == pytest.approx(
        [1025] * 2, abs=1
    )
    assert shapes(results["REGIONS"])[0].length() == pytest.approx(410, abs=1)

    one_way = {
        "ROAD_COST": "cost",
        "ROAD_REVERSE_COST": "back",
        "ROAD_SOURCE": "a",
        "ROAD_TARGET": "b",
    }
    for travel, east in [(0, 0), (1, 50)]:
        results = plan(INPUT=homes, ROADS=roads, RADIUS=10, TRAVEL=travel, **one_way)
        assert shapes(results["SITES"])[0].asPoint().x() == pytest.approx(east, abs=0.01)


@pytest.mark.parametrize(
    ("fields", "chosen"),
    [
        ({"cost": [7], "reverse_cost": [-1]}, {}),
        ({"cost": [1000], "reverse_cost": [-1]}, {"ROAD_COST": "cost"}),
        ({"cost": [7], "reverse_cost": [-1], "minutes": [1000]}, {"ROAD_COST": "minutes"}),
        ({"back": [-1]}, {"ROAD_REVERSE_COST": "back"}),
        ({"way": ["yes"]}, {"ROAD_ONE_WAY": "way"}),
        ({"oneway": ["yes"]}, {}),
    ],
)
def test_one_way_streets_count_unless_travel_is_either_way(fields, chosen, plan):
    homes, street = (
        layer(["POINT(0 0)", "POINT(1000 0)"]),
        layer(["LINESTRING(0 0, 1000 0)"], **fields),
    )
    for travel, east in [(0, 0), (1, 1000), (2, 500)]:
        sites = plan(INPUT=homes, ROADS=street, RADIUS=1100, TRAVEL=travel, **chosen)["SITES"]
        assert [site.asPoint().x() for site in shapes(sites)] == pytest.approx([east], abs=0.1)
        assert column(sites, "max_distance") == pytest.approx([max(east, 1000 - east)], abs=1)


@pytest.mark.parametrize("no", [0.0, "No", "false"])
def test_no_site_stands_on_a_road_that_is_not_joinable(no, plan):
    lines = ["LINESTRING(-900 0, 900 0)", "LINESTRING(-900 30, 900 30)"]
    roads = layer(lines, joinable=[no, 1.0 if no == 0 else "yes"])
    (site,) = shapes(plan(INPUT=layer(["POINT(0 1)"]), ROADS=roads)["SITES"])
    assert site.asPoint().y() == pytest.approx(30, abs=0.1)


def test_roads_that_cross_meet_if_that_is_chosen(plan):
    homes = layer(["POINT(-50 0)", "POINT(0 50)"])
    cross = layer(["LINESTRING(-900 0, 900 0)", "LINESTRING(0 -900, 0 900)"])
    assert [plan(INPUT=homes, ROADS=cross, JUNCTIONS=way)["NEW_SITES"] for way in (1, 2)] == [1, 2]


def test_the_log_points_out_roads_that_do_not_meet(plan, log):
    streets = ["LINESTRING(0 0, 150 0)", "LINESTRING(1800 0, 2000 0)"]
    plan(ROADS=layer(streets[:1]), SKIP_UNSERVABLE=True)
    plan(ROADS=layer(streets))
    [line] = [line for line in log.lines if "do not meet" in line]
    assert "on 2 parts" in line


def test_no_site_stands_in_an_exclusion(plan):
    lake = layer(["POLYGON((-30 -20, 30 -20, 30 20, -30 20, -30 -20))"], "EPSG:3857")
    results = plan(INPUT=layer(["POINT(-40 0)", "POINT(40 0)"]), RADIUS=50, EXCLUDE=lake)
    [site] = shapes(results["SITES"])
    assert abs(site.asPoint().y()) == pytest.approx(20, abs=0.01)


def test_types_and_a_budget_in_money(plan, log):
    types = ["small", "6", "1", "", "large'", 11, 3, None]
    sites = plan(SITE_TYPES=types)["SITES"]
    assert sorted(column(sites, "type")) == ["large'", "small"]
    rules = sites.renderer().rootRule().children()
    assert [rule.label() for rule in rules] == ["large'", "small", "Existing site"]
    assert len({rule.symbol().symbolLayer(0).shape() for rule in rules}) == 3
    assert "It builds 1 of the type “large'”, 1 of the type “small”." in log.lines
    assert any("It costs 17," in line for line in log.lines)
    assert column(plan(SITE_TYPES=types, MAX_COST=12)["SITES"], "cost") == [11]

    plots = layer(["POINT(70 0)", "POINT(75 0)", "POINT(2000 9)"], rent=[9, 2, 1])
    assert sorted(column(plan(CANDIDATES=plots, CANDIDATE_COST="rent")["SITES"], "cost")) == [1, 2]


def test_outlines_are_served_at_a_point_or_covered(plan):
    square = layer(["POLYGON((0 0, 300 0, 300 300, 0 300, 0 0))"])
    assert shapes(plan(INPUT=square, SHAPES=1)["OBJECTS"])[0].area() == pytest.approx(90_000)
    areas = shapes(plan(INPUT=square, RADIUS=115, SHAPES=2)["AREAS"])
    assert len(areas) == 4
    assert shapes(square)[0].difference(core.QgsGeometry.unaryUnion(areas)).area() < 10


def test_a_long_line_is_not_called_served_for_one_point_of_it(plan):
    pipes = layer(["LINESTRING(0 0, 500 0, 900 0)", "LINESTRING(10 10, 20 10)"])
    results = plan(INPUT=pipes)
    assert (results["NEW_SITES"], column(results["OBJECTS"], "status")) == (5, ["served"] * 2)
    results = plan(INPUT=pipes, ROADS=pipes)
    assert column(results["OBJECTS"], "status") == ["partly_served", "served"]


@both_ways
def test_each_goal_moves_the_site(plan):
    homes = layer(["POINT(0 0)", "POINT(10 0)", "POINT(900 0)"])
    for goal, east in [(1, 10), (2, 450)]:
        [site] = shapes(plan(INPUT=homes, GOAL=goal, MAX_SITES=1, RADIUS=None)["SITES"])
        assert site.asPoint().x() == pytest.approx(east, abs=1)
    assert groups(plan(INPUT=homes, MIN_LOAD=2, CAPACITY=None, MAX_SITES=3)) == [1, 2]


@both_ways
def test_each_rule_changes_the_plan(plan):
    homes = layer(HOMES[:2], reach=[10, 10], school=["north", "south"])
    assert plan(INPUT=homes)["NEW_SITES"] == 1
    assert plan(INPUT=homes, OWN_RADIUS="reach", RADIUS=None, CAPACITY=None)["NEW_SITES"] == 2
    assert plan(INPUT=homes, BACKUP=1, SPACING=0)["NEW_SITES"] == 2
    sites = plan(INPUT=homes, GROUP="school", SPACING=200)["SITES"]
    assert sorted(column(sites, "group")) == ["north", "south"]
    assert shapes(sites)[0].distance(shapes(sites)[1]) > 199.5


def test_a_database_gives_the_same_layers(plan, saved):
    def rounded(feature):  # Each transforms in its own way.
        return [round(value, 4) if isinstance(value, float) else value for value in feature]

    given = {"INPUT": layer(cloud(200), "EPSG:3857"), "RADIUS": 300, "EFFORT": 0.1}
    given["EXISTING"] = layer(["POINT(70 0)"], name="Lockers", address=["1 Mill Lane"])
    there, here = plan(**given), plan(**given, CONNECTION=None)
    for name in OUTPUTS:
        for a, b in zip(there[name].getFeatures(), here[name].getFeatures(), strict=True):
            assert rounded(a) == rounded(b)
    assert "1 Mill Lane" in column(here["SITES"], "name")


def test_the_report_and_the_help_are_pages(plan, tmp_path):
    report = Path(plan(REPORT=str(tmp_path / "plan.html"))["REPORT"]).read_text()
    assert "2 new sites, serving 4 of 4 objects" in report
    assert "59.54° N, 15.00° E" in report
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById("occ:plan")
    manual = Path(urlparse(algorithm.helpUrl()).path)
    assert 'href="reference.html' in manual.read_text()
    assert manual.with_name("reference.html").exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Longitude;Latitude;flats\n15,0;59,5;1.200\n;;\n15,001;59,5;3\n", 1203),
        ("X,Y,flats\n15.0,59.5,1.200\n15.001,59.5,3\n", 4.2),
        ("X,Y,flats\n500000,6600000,1\n", "not degrees"),
        ("Homes in 2024,,\nlon,lat,flats\n15,59.5,1\n", "may be a title.*“Homes in 2024”"),
        ("Homes in 2024\nlon,lat,flats\n15,59.5,1\n", "may be a title"),
        ("a,b,flats\n15,59.5,1\n", "no fields called lon.*“a”, “b”"),
        ("Längengrad;Breitengrad;flats\n15,0;59,5;1\n", "garbled"),
        ("lon,lat,flats,name\n15,59.5,1,Müller\n", "garbled"),
    ],
)
def test_a_spreadsheet_is_read_right_or_the_cause_is_named(text, expected, plan, tmp_path):
    (tmp_path / "homes.csv").write_text(text, "cp1252")
    given = {"INPUT": str(tmp_path / "homes.csv"), "WEIGHT": "flats", "CAPACITY": None}
    if isinstance(expected, str):
        with pytest.raises(core.QgsProcessingException, match=expected):
            plan(**given)
    else:
        assert column(plan(**given)["SITES"], "load") == pytest.approx([expected])


def degrees_labelled_utm():
    made = layer(["POINT(13.405 52.52)", "POINT(11.582 48.135)"])
    for feature, shape in zip(made.getFeatures(), shapes(made), strict=True):
        made.dataProvider().changeGeometryValues({feature.id(): shape})
    return made


@both_ways
def test_only_the_selection_is_planned(plan, cleanup):
    homes = layer(HOMES, number=["1", "2", "3", "4"])
    core.QgsProject.instance().addMapLayer(homes)
    cleanup.callback(core.QgsProject.instance().clear)
    homes.selectByIds([2, 4])
    results = plan(INPUT=core.QgsProcessingFeatureSourceDefinition(homes.id(), True))
    assert sorted(column(results["OBJECTS"], "number")) == ["2", "4"]
    joins = [
        sorted(
            zip(column(results[name], "object_id"), column(results[name], "site_id"), strict=True)
        )
        for name in ("LINES", "OBJECTS")
    ]
    assert joins[0] == joins[1] == [(2, 1), (4, 2)]


@both_ways
def test_an_empty_layer_gives_empty_layers(plan):
    homes = layer(HOMES)
    homes.dataProvider().truncate()
    results = plan(INPUT=homes)
    assert [results[name].featureCount() for name in OUTPUTS] == [0] * 5


@pytest.mark.parametrize("kind", ["gpkg", "shp", "csv", "delimitedtext", "postgres"])
def test_any_kind_of_layer(kind, plan, qgis, new_database, tmp_path):
    rows = ["15,59.5,4", "15.001,59.5,7", "15.002,59.5,3", ",,"]
    csv = tmp_path / "Town Homes.csv"
    csv.write_text("\n".join(["Lon,Lat,Flats", *rows]))
    ogr2ogr = ["-oo", "X_POSSIBLE_NAMES=Lon", "-oo", "Y_POSSIBLE_NAMES=Lat", "-a_srs", "EPSG:4326"]
    source = str(csv.with_suffix(f".{kind}"))
    if kind == "delimitedtext":
        source = core.QgsVectorLayer(
            f"{csv.as_uri()}?xField=Lon&yField=Lat&crs=EPSG:4326", "h", kind
        )
    elif kind == "postgres":  # In another database than the one that plans.
        other = new_database(occ=True)
        options = ["-nln", "homes", "-nlt", "POINT", "-lco", "GEOMETRY_NAME=geom"]
        other.run("ogr2ogr", f"PG:dbname={other.name}", csv, *ogr2ogr, *options)
        source = qgis.layer(other, "homes", "geom", "ogc_fid")
    elif kind != "csv":
        subprocess.run(["ogr2ogr", source, csv, *ogr2ogr, "-dim", "XYZ"], check=True)
    results = plan(INPUT=source, WEIGHT="flats")
    assert sum(column(results["SITES"], "load")) == 14
    blank = [] if kind in ("delimitedtext", "csv") else ["no_geometry"]  # An empty row is none.
    assert column(results["OBJECTS"], "status") == ["served"] * 3 + blank


@both_ways
def test_names_stay_text(plan, qgis):
    name = """Größe"); SELECT 1/0; -- %s %(r)s '"""
    homes = layer(
        HOMES, name=name, **{name: [6, 6, 1, 1], "status": [name] * 4, "SITE_ID": [0] * 4}
    )
    objects = plan(INPUT=homes, WEIGHT=name)["OBJECTS"]
    assert column(objects, "status") == [name] * 4
    assert column(objects, "status_2") == ["served"] * 4
    assert len(set(column(objects, "site_id_2"))) == 3
    assert "status_2" in objects.renderer().rootRule().children()[0].filterExpression()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            lambda: {"INPUT": layer(HOMES, w=[1, 11, 1, 1]), "WEIGHT": "w"},
            r"(?s)\b2\b.*Hint: .*“Let several sites share one object”",
        ),
        (lambda: {"CANDIDATES": layer(HOMES[2:3])}, r"(?s)\b4\b.*Hint: .*Leave out objects"),
        (lambda: {"INPUT": layer(HOMES[:1], w=["many"]), "WEIGHT": "w"}, "Feature 1 .*“many”.*“w”"),
        (lambda: {"INPUT": layer(HOMES, w=[1] * 4), "WEIGHT": "flats"}, "no field “flats”.* “w”"),
        (lambda: {"INPUT": degrees_labelled_utm()}, "EPSG:4326 with the tool “Assign projection”"),
        (
            lambda: {"ROADS": layer(["LINESTRING(0 0, 9 0)"], joinable=["maybe"])},
            "“maybe” in “joinable”",
        ),
        (lambda: {"BACKUP": 1}, "Hint: Set “Spacing” to"),
        (lambda: {"SITE_TYPES": ["a", 1, "", "", "b", "", "", ""]}, "Hint: Give each row"),
        (lambda: {"GOAL": 2}, "“Goal”.*“Budget: the most new sites”"),
        (lambda: {"RADIUS": None, "CAPACITY": None}, "Set “Radius”"),
        (lambda: {"INPUT": layer(HOMES, "")}, "“homes” has no CRS"),
        (
            lambda: {"INPUT": core.QgsVectorLayer("None", "list", "memory")},
            "“list” has no geometry",
        ),
        (lambda: {"SITE_TYPES": ["small", "cheap", "", ""]}, "“cheap” where a number"),
        (lambda: {"SITE_TYPES": ["small", 1]}, "four cells"),
        (lambda: {"OPTIONS": "[1]"}, "JSON object"),
        (lambda: {"CONNECTION": "unheard of"}, "no saved PostgreSQL connection"),
    ],
)
@both_ways
def test_errors_say_what_to_do(given, message, plan):
    with pytest.raises(core.QgsProcessingException, match=message):
        plan(**given())


def test_a_database_without_the_extension_says_what_to_do(plan, saved, qgis, new_database):
    bare = new_database()
    qgis.save_connection(bare, "bare")
    with pytest.raises(core.QgsProcessingException, match="CREATE EXTENSION occ_ext CASCADE"):
        plan(CONNECTION="bare")
    with bare.connect() as db:
        db.execute('CREATE SCHEMA "My GIS"')
        db.execute("""CREATE EXTENSION occ_ext SCHEMA "My GIS" VERSION '0.1.0' CASCADE""")
        with pytest.raises(core.QgsProcessingException, match="ALTER EXTENSION occ_ext UPDATE"):
            plan(CONNECTION="bare")
        db.execute("ALTER EXTENSION occ_ext UPDATE")
    assert plan(CONNECTION="bare")["NEW_SITES"] == 2


def test_a_role_needs_only_temporary_tables(plan, qgis, database, db):
    db.execute("CREATE ROLE plugin_user LOGIN")
    qgis.save_connection(database, "plain", "plugin_user")
    assert plan(CONNECTION="plain")["NEW_SITES"] == 2
    db.execute(f"REVOKE TEMPORARY ON DATABASE {database.name} FROM PUBLIC")
    with pytest.raises(core.QgsProcessingException, match="TEMPORARY privilege"):
        plan(CONNECTION="plain")


def test_a_password_is_the_saved_one_or_is_asked_for(plan, qgis, start_server):
    password = "it's a \\secret"
    server = start_server()
    guarded = server.create_occ_database("guarded")
    with guarded.connect() as db:
        db.execute("CREATE ROLE planner LOGIN PASSWORD %s", [password])
    rules = "local all planner scram-sha-256\nlocal all all trust\n"
    (server.data / "pg_hba.conf").write_text(rules)
    server.restart({})
    qgis.save_connection(guarded, "guarded", "planner")
    with pytest.raises(core.QgsProcessingException, match=r"Could not connect.*password"):
        plan(CONNECTION="guarded")

    # As if it had been typed into QGIS's prompt.
    realm = core.QgsProviderRegistry.instance().providerMetadata("postgres")
    realm = core.QgsDataSourceUri(realm.createConnection("guarded").uri()).connectionInfo(False)
    core.QgsCredentials.instance().put(realm, "planner", password)
    assert plan(CONNECTION="guarded")["NEW_SITES"] == 2

    core.QgsCredentials.instance().put(realm, "planner", "wrong")
    core.QgsSettings().setValue("PostgreSQL/connections/guarded/savePassword", "true")
    core.QgsSettings().setValue("PostgreSQL/connections/guarded/password", password)
    assert plan(CONNECTION="guarded")["NEW_SITES"] == 2


@both_ways
def test_progress_shows_and_cancel_stops_the_work(plan, log, database, request):
    def cancel_once_it_reports():
        wait_until(lambda: any(step.startswith("Planning for") for step in log.steps))
        log.cancel()

    start = len(database.server.log.read_bytes())
    watcher = threading.Thread(target=cancel_once_it_reports)
    watcher.start()
    assert plan(INPUT=layer(cloud(2000)), **ENDLESS) == {}
    watcher.join()
    assert 15 < log.progress() < 75
    is_stopped = b"due to user request" in database.server.log.read_bytes()[start:]
    assert is_stopped == (request.node.callspec.params["plan"] == "server")


def test_detail_appears_as_the_map_is_zoomed(plan, qgis):
    results = plan(INPUT=layer(cloud(300)), RADIUS=300, EFFORT=0)

    def is_drawn(name, zoom):
        image = qgis.render([results[name]], width=400, zoom=zoom)
        blank = image.copy()
        blank.fill(image.pixelColor(0, 0))
        return image != blank

    assert [name for name in OUTPUTS if is_drawn(name, 3)] == OUTPUTS
    assert [name for name in OUTPUTS if is_drawn(name, 0.2)] == ["SITES", "AREAS"]


def test_the_dialogs_defaults_load_five_styled_layers(plan, qgis, cleanup):
    project = core.QgsProject.instance()
    cleanup.callback(project.clear)
    with qgis.dialog(INPUT=project.addMapLayer(layer(HOMES))) as dialog:
        dialog.runButton().click()
        wait_until(lambda: core.QgsApplication.processEvents() or project.count() == 6)
    loaded = {each.name().split()[0]: each for each in project.mapLayers().values()}
    assert list(loaded) == ["Areas", "Lines", "Objects", "Regions", "Sites", "homes"]
    assert loaded["Sites"].featureCount() == 2
    assert loaded["Sites"].labelsEnabled()
    assert loaded["Sites"].labeling().settings().fieldName == "site_id"


@pytest.mark.parametrize("form", ["{file}", "ogr:dbname='{file}' table=\"{name}\" (geom)"])
def test_outputs_share_a_geopackage_and_keep_their_styles(form, plan, tmp_path):
    file = tmp_path / "the plan.gpkg"
    tables = {name: form.format(file=file, name=name.lower()) for name in OUTPUTS}
    plan(**tables)  # A later run replaces the layers.
    plan(INPUT=layer(HOMES, fid=["a"] * 4, geom=["b"] * 4), **tables)
    reopened = {name: core.QgsVectorLayer(f"{file}|layername={name.lower()}") for name in OUTPUTS}
    assert [each.featureCount() for each in reopened.values()] == [2, 2, 2, 4, 4]
    assert reopened["SITES"].labelsEnabled()
    assert column(reopened["OBJECTS"], "geom") == ["b"] * 4


def test_fields_that_differ_only_in_case_are_both_written(plan, tmp_path):
    homes = layer(HOMES[:1], Ward=["a"], ward=["b"])
    plan(INPUT=homes, OBJECTS=str(tmp_path / "objects.gpkg"))
    with closing(sqlite3.connect(tmp_path / "objects.gpkg")) as file:
        assert file.execute("SELECT Ward, ward_2 FROM objects").fetchall() == [("a", "b")]


def test_an_output_never_replaces_an_input(plan, tmp_path):
    file = str(tmp_path / "objects.gpkg")
    plan(INPUT=layer(HOMES, geom=["b"] * 4), OBJECTS=file)
    with pytest.raises(core.QgsProcessingException, match="an input"):
        plan(INPUT=file, SITES=file)
    assert column(core.QgsVectorLayer(f"{file}|layername=objects"), "geom") == ["b"] * 4


def test_outputs_can_be_shapefiles_or_skipped(plan, tmp_path):
    results = plan(**dict.fromkeys(OUTPUTS) | {"SITES": str(tmp_path / "sites.shp")})
    assert results.keys() & set(OUTPUTS) == {"SITES"}
    assert results["SITES"].renderer().rootRule().children()[1].filterExpression() == '"is_existin"'


def test_zip_is_what_the_plugin_manager_takes(tmp_path):
    path = subprocess.check_output([ROOT / "scripts/plugin", tmp_path], text=True).strip()
    with zipfile.ZipFile(path) as package:
        assert {name.split("/")[0] for name in package.namelist()} == {"occ_planner"}
        assert {"occ_planner/LICENSE", "occ_planner/_native.abi3.so"} <= set(package.namelist())
        metadata = configparser.ConfigParser()
        metadata.read_string(package.read("occ_planner/metadata.txt").decode())
    assert f"'{metadata['general']['version']}'" in (ROOT / "occ_ext.control").read_text()


def test_qgis_process_plans_fails_and_is_interrupted(qgis, database, db, tmp_path):
    env = os.environ | qgis.install_plugin(tmp_path, database, "test")
    options = {"env": env, "cwd": tmp_path, "text": True}
    enable = ["qgis_process", "plugins", "enable", "occ_planner"]
    enabled = subprocess.run(enable, capture_output=True, **options)
    if "--noversioncheck not known" in enabled.stderr:
        pytest.skip("this qgis_process does not start: its launcher passes --noversioncheck")
    assert enabled.returncode == 0, enabled.stderr
    points = [
        f"{15 + i * i * 7919 % 2003 / 6e4},{59 + i**3 * 613 % 1999 / 1e5}" for i in range(2000)
    ]
    (tmp_path / "homes.csv").write_text("\n".join(["lon,lat", *points]))
    run = ["qgis_process", "run", "occ:plan", "--", "INPUT=homes.csv"]

    types = "SITE_TYPES=small,5,500,,large,7,1000,"
    command = [*run, "RADIUS=9000", "CAPACITY=1", types, "SITES=sites.gpkg"]
    assert "2 new sites" in subprocess.check_output(command, **options)
    with closing(sqlite3.connect(tmp_path / "sites.gpkg")) as package:
        assert package.execute("SELECT type, load FROM sites").fetchall() == [("large", 1000)] * 2

    failed = subprocess.run([*run, "RADIUS=0", "CAPACITY=1"], capture_output=True, **options)
    assert failed.returncode
    assert "Hint:" in failed.stdout + failed.stderr

    run.append("CONNECTION=test")
    with subprocess.Popen([*run, *(f"{k}={v}" for k, v in ENDLESS.items())], **options) as process:
        wait_until(lambda: db.value(f"{BUSY} AND query LIKE '%occ_summary%'"), 60)
        process.send_signal(signal.SIGINT)
        wait_until(lambda: db.value(BUSY) == 0)
