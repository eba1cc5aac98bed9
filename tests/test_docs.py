"""The manual's examples run, and show what they give."""

import re
import sqlite3
from contextlib import closing

import pytest

from tools import ROOT, manual

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These need more than an empty database, and run in a test of their own.
TESTED_APART = {"README.md", "qgis.md", "jobs.md", "hosted.md"}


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


@pytest.mark.system
@pytest.mark.parametrize("other_file", ["addresses.csv", "addresses.shp"])
def test_readme_takes_either_file_to_a_geopackage(other_file, start_server, tmp_path):
    readme = ROOT / "README.md"
    database = start_server().create_database(manual.DATABASE)
    manual.write_readers_files(database, tmp_path)
    skip_other_import = {manual.block(readme, other_file): ""}

    assert_outputs_shown(manual.run_page(readme, database, tmp_path, skip_other_import))

    with database.connect() as db:
        served, farthest = db.row(
            """SELECT count(DISTINCT ogc_fid), max(ST_Distance(site::geography, geom::geography))
               FROM sites JOIN addresses ON ogc_fid = ANY (object_ids)"""
        )
    assert served == 400
    assert 400 < farthest < 500.001
    with closing(sqlite3.connect(tmp_path / "sites.gpkg")) as package:
        assert package.execute("SELECT sum(load) FROM sites").fetchone() == (400,)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = manual.FENCE.sub("", page.read_text())
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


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
