"""The manual's examples run, and show what they give."""

import json
import math
import re

import psycopg2
import pytest
from plans import HOMES, planned, summary

from tools import ROOT, manual, readers_files

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These need more than an empty database, and run in a test of their own.
TESTED_APART = {"README.md", "qgis.md", "jobs.md", "hosted.md", "streets.md", "web.md"}


def cells(output):
    """A psql table without its padding, rules and row counts."""
    lines = [line for line in output.splitlines() if line.strip("-+ ")]
    lines = [line for line in lines if not re.fullmatch(r"\(\d+ rows?\)", line.strip())]
    return [[cell.split() for cell in line.split("|")] for line in lines]


def assert_outputs_shown(examples):
    assert examples
    for example in examples:
        if example.shown:
            rows = 1 if example.is_sample else None
            shown = cells(example.shown["text"])
            assert shown[:rows] == cells(example.output)[:rows], example.source


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name not in TESTED_APART and "```sql" in page.read_text()],
    ids=lambda page: page.name,
)
def test_page(page, start_server, tmp_path):
    database = start_server().create_occ_database(manual.DATABASE)
    assert_outputs_shown(manual.run_page(page, database, tmp_path))


def test_readme_starts_from_an_empty_database(start_server, tmp_path):
    database = start_server().create_database(manual.DATABASE)
    assert_outputs_shown(manual.run_page(ROOT / "README.md", database, tmp_path))


@pytest.fixture
def after_page(start_server, cleanup, tmp_path):
    """Runs a page beside the reader's files, and gives its database and a session on it."""

    def run(name):
        database = start_server().create_occ_database(manual.DATABASE)
        readers_files.write(tmp_path)
        assert_outputs_shown(manual.run_page(ROOT / "docs" / name, database, tmp_path))
        return database, cleanup.enter_context(database.connect())

    return run


@pytest.mark.system
def test_streets_take_an_extract_to_a_plan(after_page):
    _, db = after_page("streets.md")

    def pieces(roads):
        options = json.dumps({"roads": roads, "shapes": "point", "effort": 0})
        summary = db.value("SELECT occ_summary('buildings', 400, 60, options => %s)", [options])
        return summary["road_pieces"]

    assert [pieces(roads) for roads in ("footways", "centrelines")] == [1, 1]
    assert db.value(
        """SELECT bool_and(status = 'served' AND distance < 400.001
                           AND abs(ST_Length(line::geography) - distance) < 1) FROM walks"""
    )
    one_way = "SELECT sum((cost < 0)::int), sum((reverse_cost < 0)::int) FROM drives"
    assert db.row(one_way) == (3, 4)
    # pgRouting's matrix gives the plan that its edges give.
    options = {"roads": "edges", "shapes": "point", "skip_unservable": True, "access_cost": 0}
    on_edges = "SELECT count(*), sum(load) FROM occ_plan('buildings', 120, 'Infinity', {})"
    arguments = "candidates => 'plots', options => %s"
    assert db.row("SELECT count(*), sum(load) FROM posts") == db.row(
        on_edges.format(arguments), [json.dumps(options)]
    )
    # The router's rows and columns reached the right keys: each plot is in its own building.
    assert db.row("SELECT count(*), bool_and(plot = building) FROM matrix WHERE seconds = 0") == (
        20,
        True,
    )
    assert db.value("SELECT sum(load) FROM depots") == db.value(
        "SELECT count(DISTINCT building) FROM matrix WHERE seconds <= 180"
    )


@pytest.mark.system
def test_web_map_holds_the_plan_of_a_geopackage(after_page, tmp_path):
    database, db = after_page("web.md")
    sites = json.loads((tmp_path / "map/sites.geojson").read_text())["features"]
    assert 300 < sum(site["properties"]["load"] for site in sites) < 450
    assert all(math.dist(site["geometry"]["coordinates"], (15.02, 49.6)) < 0.05 for site in sites)

    def sites_in(tiles):
        rows = database.run("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tiles)
        return {row["properties"]["site_id"] for row in json.loads(rows)["features"]}

    (tmp_path / "tile.pbf").write_bytes(db.value("SELECT plan_tile(9, 277, 174)"))
    published = {site["properties"]["site_id"] for site in sites}
    assert sites_in(tmp_path / "map/tiles/15") == sites_in(tmp_path / "tile.pbf") == published

    # A lone farm and a lone block of flats each get a site that stands on them.
    db.execute(
        """DROP TABLE sites, areas CASCADE;
           INSERT INTO homes (geom)
           SELECT ST_PointZ(16 + least(n, 1), 50, 0, 4326) FROM generate_series(0, 20) n"""
    )
    db.execute(manual.block(ROOT / "docs/web.md", "CREATE TABLE sites"))
    assert db.value("SELECT max(ST_X(geom)) FROM sites") < 15.1
    assert db.rows("SELECT FROM sites JOIN homes ON ST_DWithin(sites.geom, homes.geom, 1e-6)") == []

    page = (tmp_path / "map/index.html").read_text()
    zooms = sorted(int(level.name) for level in tmp_path.glob("map/tiles/*") if level.is_dir())
    assert f"minzoom: {zooms[0]}, maxzoom: {zooms[-1]}" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = manual.FENCE.sub("", page.read_text())
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_reference_names_every_option_and_every_key_of_a_result(db):
    reference = (ROOT / "docs/reference.md").read_text()

    def named(start, end):
        section = reference.partition(start)[2].partition(end)[0]
        return set(re.findall(r"`(\w+)`", "".join(re.findall(r"^\| [^|]*", section, re.MULTILINE))))

    db.execute(f"{HOMES} CREATE TABLE roads AS SELECT 'LINESTRING(0 0, 90 0)'::geometry")
    with pytest.raises(psycopg2.Error) as caught:
        summary(db, "homes", options={"?": 1})
    options = re.findall(r"\w+", caught.value.diag.message_hint.partition(":")[2])
    assert named("## Options", "### Roads") == set(options)

    priced = {"roads": "roads", "site_types": [{"cost": 2}]}
    priced |= {"explain": True, "unserved_cost": 9}
    db.execute("CREATE TABLE old AS SELECT * FROM occ_plan('homes', 5, 9)")
    keys = summary(db, "homes", options=priced | {"previous": "old"}).keys()
    for measure in ("radius", "distance"):
        keys |= summary(db, "homes", max_sites=2, options={"minimize": measure}).keys()
    assert named("### occ_summary", "### occ_cluster") == keys
    ruled = priced | {"backup": 1, "spacing": 0, "group_column": "id"}
    [(details,), *_] = planned(db, "details", "homes", options=ruled)
    assert named("| Key of `details`", "### occ_assign") == details.keys()


def test_readme_lists_every_page():
    listed = set(re.findall(r"^\| \[.*?\]\((.*?)\)", PAGES[0].read_text(), re.MULTILINE))
    assert listed == {f"docs/{page.name}" for page in PAGES[1:]}


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```sql\nSELECT 1 / 0;\n```\n", "division by zero"),
        ("```sh run\necho broken\nfalse\necho unreached\n```\n", "broken"),
        ("```sql\nSELECT 1 AS n;\n```\n\n```text\n n\n---\n 2\n```\n", "SELECT 1 AS n"),
        ("```sql\nSELECT 1 AS n;\n```\n```text sample\n m\n---\n 1\n```\n", "SELECT 1 AS n"),
    ],
)
def test_a_wrong_page_fails(text, error, database, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises((RuntimeError, AssertionError), match=error):
        assert_outputs_shown(manual.run_page(page, database, tmp_path))
