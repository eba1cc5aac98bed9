"""The layers from SQL in docs/qgis.md, with the real QGIS and ogr2ogr."""

import importlib
import re
import sqlite3
from collections import Counter, defaultdict
from contextlib import closing

import pytest

from tools import ROOT, manual
from tools.server import running

pytestmark = pytest.mark.system

PAGE = ROOT / "docs/qgis.md"
INK, REGION_OVER_WHITE = "#1d2733", "#ffe58e"


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    return tmp_path_factory.mktemp("qgis")


@pytest.fixture(scope="module")
def database(directory):
    """The database as the page leaves it."""
    with running({"log_min_messages": "debug2"}) as server:
        database = server.create_occ_database(manual.DATABASE)
        manual.run_page(PAGE, database, directory)
        yield database


def colours(image):
    return Counter(
        image.pixelColor(x, y).name() for x in range(image.width()) for y in range(image.height())
    )


def features(layer):
    return {f.id(): (f["site_id"], f.geometry().asWkb()) for f in layer.getFeatures()}


@pytest.mark.parametrize("function", ["occ_query", "occ_plan"])
def test_query_layer_opens_and_draws_with_stable_ids(function, qgis, database, db):
    query = manual.block(PAGE, "AS homes").replace("occ_query", function)
    layer, reopened = (
        qgis.layer(database, f"({query})", "feasible_region", "site_id", "regions")
        for _ in range(2)
    )
    assert layer.crs().authid() == "EPSG:32633"
    before = features(layer)
    assert sorted(before) == db.column(f"SELECT site_id FROM ({query}) layer ORDER BY 1")

    assert colours(qgis.render([layer], width=600))[REGION_OVER_WHITE] > 100

    layer.reload()
    assert features(layer) == before == features(reopened)
    last = max(before)
    assert layer.getFeature(last).geometry().asWkb() == before[last][1]


def test_redraws_are_solved_once_for_each_connection(qgis, database):
    query = manual.block(PAGE, "AS homes").replace("300", "280")
    start = len(database.server.log.read_text())
    layer = qgis.layer(database, f"({query})", "feasible_region", "site_id")
    for _ in range(5):
        qgis.render([layer], width=100)

    log = database.server.log.read_text()[start:]
    calls = defaultdict(list)  # For each backend, the phases of each of its calls.
    for pid, phase in re.findall(r"\[(\d+)\] DEBUG:  occ_ext: starting phase (\w+)", log):
        if phase == "read":
            calls[pid].append(set())
        calls[pid][-1].add(phase)
    assert max(map(len, calls.values())) > 1
    for first, *repeats in calls.values():
        assert "search" in first
        assert not any("search" in phases for phases in repeats)


def test_sites_style_tells_new_from_existing_and_labels_the_load(qgis, database):
    def ink(condition, labels):
        layer = qgis.layer(database, "plan", "site", "site_id", "sites")
        layer.setLabelsEnabled(labels and layer.labelsEnabled())
        assert layer.setSubsetString(condition)
        return colours(qgis.render([layer], width=600))[INK] / layer.featureCount()

    dot, square = ink("NOT is_existing", False), ink("is_existing", False)
    assert 20 < dot < square
    assert ink("NOT is_existing", True) > dot + 5


def test_lines_join_every_home_to_its_site(qgis, database, db):
    layer = qgis.layer(database, "plan_lines", "line", "object_id", "lines")
    lengths = {line.id(): line.geometry().length() for line in layer.getFeatures()}
    assert sorted(lengths) == db.column("SELECT id FROM homes ORDER BY id")
    assert 200 < max(lengths.values()) < 250.001

    image = qgis.render([layer], width=300)
    hues = {image.pixelColor(x, y).hue() // 60 for x in range(300) for y in range(image.height())}
    assert hues >= set(range(6))


def test_map_tools_find_the_views(db):
    assert db.rows(
        """SELECT f_geometry_column, type, srid FROM geometry_columns
           WHERE f_table_name LIKE 'plan%' ORDER BY 1"""
    ) == [
        ("feasible_region", "POLYGON", 32633),
        ("line", "LINESTRING", 32633),
        ("site", "POINT", 32633),
    ]


def test_manuals_pictures_can_be_drawn(qgis, database, tmp_path):
    pictures = importlib.import_module("tools.qgis_pictures")
    pictures.draw(database, tmp_path)
    for name in ("qgis.png", "qgis-dialog.png"):
        image = pictures.Image.open(tmp_path / name)
        background, _ = max(image.getcolors())
        assert 0.2 < background / (image.width * image.height) < 0.95


def test_views_are_restored_with_their_rows(database, db):
    db.execute("CREATE MATERIALIZED VIEW by_name AS SELECT * FROM occ_query('lockers', 9, 9)")
    restored = database.server.create_database("restored")
    dump = database.run("pg_dump")
    db.execute("DROP MATERIALIZED VIEW by_name")
    restored.run("psql", "-Xq", input=dump)
    with restored.connect() as copy:
        assert copy.column("SELECT matviewname FROM pg_matviews WHERE NOT ispopulated") == []
        for view in ("plan", "plan_lines", "mill_end_sites"):
            assert copy.rows(f"TABLE {view} ORDER BY 1") == db.rows(f"TABLE {view} ORDER BY 1")


def test_geopackage_holds_the_plan(db, directory):
    with closing(sqlite3.connect(directory / "plan.gpkg")) as package:
        layers = package.execute(
            "SELECT table_name, geometry_type_name, srs_id FROM gpkg_geometry_columns ORDER BY 1"
        ).fetchall()
        exported = package.execute(
            "SELECT site_id, object_ids FROM sites JOIN regions USING (site_id) ORDER BY 1"
        ).fetchall()
    assert layers == [("regions", "POLYGON", 32633), ("sites", "POINT", 32633)]
    assert exported == db.rows("SELECT site_id, object_ids::text FROM plan ORDER BY 1")
