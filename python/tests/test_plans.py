"""Frames in, frames and files out."""

import csv
import datetime
import math
import sqlite3
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import geopandas
import pandas
import pyogrio
import pytest
import python_calamine
import shapely

import occ_plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_frames_agree_and_the_input_is_untouched(town):
    homes = town(200).set_index("address").assign(status="mine")
    homes.loc["7 High Street", "geometry"] = None
    before = homes.copy()
    plan = occ_plan.plan(homes, 300, 48, weight_column="flats", effort=0.1)

    pandas.testing.assert_frame_equal(homes, before)
    pandas.testing.assert_frame_equal(plan.objects[before.columns], before)
    assert plan.objects.status_2.value_counts().to_dict() == {"served": 199, "no_geometry": 1}
    sites = plan.sites.set_index("site_id")
    served = plan.objects.dropna(subset="site_id")
    assert served.groupby("site_id").flats.sum().tolist() == sites["load"].tolist()
    assert sites["load"].max() <= 48
    distances = served.geometry.distance(sites.geometry[served.site_id], align=False)
    assert distances.tolist() == pytest.approx(served["distance"].tolist())
    assert distances.max() < 300.001
    assert plan.lines.set_index("object_id").site_id.to_dict() == served.site_id.to_dict()
    assert plan.regions.distance(plan.sites).max() < 1e-6
    assert f"out of {homes.flats.sum()}." in str(plan)


def test_other_sources_are_reprojected(town):
    homes = town(2, width=400)
    street = geopandas.GeoSeries([shapely.LineString(homes.geometry)], crs=homes.crs)
    plan = occ_plan.plan(
        homes, math.inf, roads=street.to_crs(4326), existing=homes[:1].to_crs(3857)
    )
    assert plan.sites.name.tolist() == ["1 High Street"]
    assert plan.summary["max_distance"] == pytest.approx(street.length[0])


def test_a_plan_or_its_file_is_repaired(town, command):
    homes = town(80)
    homes.to_file("homes.gpkg")
    first = occ_plan.plan(homes, 300, 9, seed=5, effort=0)
    assert occ_plan.plan(homes, 300, 9, previous=first).objects.site_id.equals(
        first.objects.site_id
    )
    first.to_file("plan.gpkg")
    command("homes.gpkg -r 300 -k 9 --previous plan.gpkg -o plan.gpkg")
    again = geopandas.read_file("plan.gpkg", layer="objects")
    assert again.site_id.tolist() == again.previous_site_id.tolist()
    assert again.site_id.tolist() == first.objects.site_id.tolist()


def test_no_rows_give_empty_files(town):
    occ_plan.plan(town(0), 300).to_file("plan.gpkg", "plan.xlsx", "plan.csv", "plan.html")
    assert len(geopandas.read_file("plan.gpkg", layer="sites")) == 0


def test_a_geopackage_keeps_every_column_as_it_was(town, command):
    homes = town(2).assign(
        geom=["a", "b"],
        code=pandas.array([2**60 + 1, None], "Int64"),
        built=[datetime.date(1990, 5, 1), None],
        is_empty=pandas.array([None, True], "boolean"),
        fid=[40, 70],
    )
    pyogrio.write_dataframe(homes, "town.gpkg", "homes", use_arrow=True, GEOMETRY_NAME="shape")
    town(1).to_file("town.gpkg", layer="lockers")
    assert "“homes”, “lockers”" in command("town.gpkg -r 100", status=1)
    command("town.gpkg:homes -r 100 --existing town.gpkg:lockers -o plan.gpkg")

    def rows(file, table):
        with closing(sqlite3.connect(file)) as db:
            columns = "fid, address, flats, geom, code, built, is_empty"
            types = {name: kind for _, name, kind, *_ in db.execute(f"PRAGMA table_info({table})")}
            found = db.execute(f"SELECT {columns} FROM {table}").fetchall()
        return found, [types[name] for name in columns.split(", ")]

    assert rows("plan.gpkg", "objects") == rows("town.gpkg", "homes")
    assert pyogrio.list_layers("plan.gpkg")[:, 0].tolist() == [
        "sites",
        "regions",
        "objects",
        "lines",
    ]
    assert geopandas.read_file("plan.gpkg", layer="lines").object_id.tolist() == [40, 70]


def test_text_stays_text_in_a_workbook_and_in_a_csv(command, folder):
    names = ["=1+1", "@SUM(A1)", "-A1", "+49 30 1234", "http://example.com"]
    rows = [f"{name};0010{i};13,4{i};52,5\n" for i, name in enumerate(names)]
    (folder / "homes.csv").write_text("name;zip;lon;lat\n" + "".join(rows))
    command("homes.csv -r 100 -o plan.xlsx -o plan.csv")

    book = python_calamine.CalamineWorkbook.from_path("plan.xlsx")
    header, *objects = book.get_sheet_by_name("objects").to_python()
    assert [row[:2] for row in objects] == [[name, f"0010{i}"] for i, name in enumerate(names)]
    assert header[4:] == ["site_id", "distance", "status", "site_lon", "site_lat"]
    header, *sites = book.get_sheet_by_name("sites").to_python()
    assert header[-2:] == ["lon", "lat"]
    assert sorted(round(site[-2], 6) for site in sites) == [13.4, 13.41, 13.42, 13.43, 13.44]

    with (folder / "plan.csv").open(encoding="utf-8-sig") as file:
        written = list(csv.DictReader(file, delimiter=";"))
    assert [row["name"] for row in written] == [f"'{name}" for name in names[:3]] + names[3:]
    assert (written[1]["zip"], written[1]["lon"]) == ("00101", "13,41")
    assert float(written[1]["site_lon"].replace(",", ".")) == pytest.approx(13.41)


def test_no_file_of_the_users_is_replaced(town, command, folder):
    town(3).to_file("homes.gpkg", layer="objects")
    town(3).to_file("town.gpkg", layer="parks")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert "is an input" in command("homes.gpkg -r 9 -o homes.gpkg", status=1)
    assert "holds “parks”" in command("homes.gpkg -r 9 -o town.gpkg", status=1)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_failed_write_leaves_the_folder_as_it_was(town, folder, monkeypatch):
    def fill_the_disk(_):
        raise OSError("No space left on device")

    (folder / "plan.csv").write_text("earlier")
    monkeypatch.setattr("occ_plan.shared.page.html", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        occ_plan.plan(town(3), 9).to_file("plan.gpkg", "plan.csv", "plan.html")
    assert [(file.name, file.read_text()) for file in folder.iterdir()] == [("plan.csv", "earlier")]


def test_a_draft_is_made_in_a_folder_with_the_usual_rights(town, folder, monkeypatch):
    def mode_of_the_draft(_):
        return str(next(folder.glob(".occ-plan-*")).stat().st_mode)

    (folder / "usual").mkdir()
    monkeypatch.setattr("occ_plan.shared.page.html", mode_of_the_draft)
    occ_plan.plan(town(3), 9).to_file("plan.html")
    assert int((folder / "plan.html").read_text()) == (folder / "usual").stat().st_mode


@pytest.fixture
def hold(monkeypatch):
    """Keeps a file open, as Excel does. Other systems are made to refuse what Windows refuses."""
    held = []

    def refusing(move):
        def moved(source, target):
            if Path(target).name in held:
                raise PermissionError
            return move(source, target)

        return moved

    if sys.platform == "win32":
        with ExitStack() as stack:
            yield lambda name: stack.enter_context(Path(name).open("rb"))
    else:
        monkeypatch.setattr("occ_plan.files.sys", SimpleNamespace(platform="win32"))
        monkeypatch.setattr(Path, "rename", refusing(Path.rename))
        monkeypatch.setattr(Path, "replace", refusing(Path.replace))
        yield held.append


def test_an_open_output_is_refused_before_the_work(town, command, hold):
    occ_plan.plan(town(3), 9).to_file("plan.xlsx")
    hold("plan.xlsx")
    assert "open in another program" in command("unread.csv -r 9 -o plan.xlsx", status=1)


def test_an_output_that_is_opened_meanwhile_stops_them_all(town, folder, hold, monkeypatch):
    def open_the_report(_):
        hold("plan.html")
        return "later"

    before = dict.fromkeys(["plan.csv", "plan.html"], "earlier")
    for name, text in before.items():
        (folder / name).write_text(text)
    monkeypatch.setattr("occ_plan.shared.page.html", open_the_report)
    with pytest.raises(occ_plan.Error, match=r"“plan\.html” cannot be replaced"):
        occ_plan.plan(town(3), 9).to_file("plan.gpkg", *before)
    assert {file.name: file.read_text() for file in folder.iterdir()} == before


@pytest.mark.skipif(sys.platform != "win32", reason="other systems replace it")
def test_a_read_only_output_stops_them_all(town, folder):
    (folder / "plan.csv").touch()
    (folder / "plan.csv").chmod(0o444)
    with pytest.raises(occ_plan.Error, match="read-only"):
        occ_plan.plan(town(3), 9).to_file("plan.gpkg", "plan.csv")
    assert [file.name for file in folder.iterdir()] == ["plan.csv"]


def test_other_threads_run_meanwhile_and_progress_can_stop_it(town):
    is_solving, has_run = threading.Event(), threading.Event()

    def progress(*_):
        is_solving.set()
        if has_run.is_set():
            raise TimeoutError

    threading.Thread(target=lambda: is_solving.wait(60) and has_run.set()).start()
    with pytest.raises(TimeoutError):
        occ_plan.plan(town(2000), 95, time_limit=60, progress=progress)


def test_memory_is_limited(town):
    with pytest.raises(occ_plan.Error) as caught:
        occ_plan.plan(town(50_000), 95, max_memory=2**20)
    assert caught.value.sqlstate == "54000"


@pytest.mark.parametrize("first", ["POINT (900 0)", "POINT Z (900 0 5)", "POINT EMPTY", None])
@pytest.mark.parametrize("ids", [[1, 2, 3], [3, 1, 2]])
def test_each_row_keeps_its_answer_whatever_its_point_and_id(first, ids):
    shapes = geopandas.GeoSeries.from_wkt([first, "POINT (0 0)", "POINT (500 0)"])
    plan = occ_plan.plan(geopandas.GeoDataFrame({"id": ids}, geometry=shapes, crs=25833), 9)
    plan.objects.loc[0, "distance"] = 0  # The frame is the caller's to change.
    served = plan.objects.query("status == 'served'")
    assert len(served) == 2 + ("900" in str(first))
    assert plan.sites.set_index("site_id").geometry.x[served.site_id].tolist() == pytest.approx(
        served.geometry.x.tolist()
    )


def test_explain_adds_each_objects_price(town):
    assert occ_plan.plan(town(3), 1, explain=True).objects.price.round(3).tolist() == [1, 1, 1]


def test_keys_that_look_like_decimals_stay_apart(folder):
    (folder / "homes.csv").write_text("id,ward,lon,lat\n1.1,1.1,11,46\n1.10,1.10,11,46\n")
    assert len(occ_plan.plan(folder / "homes.csv", 9, group_column="ward").sites) == 2
    (folder / "times.csv").write_text("from,to,minutes\n1.1,1.10,2.5\n1.10,1.1,30\n")
    homes = folder / "homes.csv"
    plan = occ_plan.plan(homes, 9, candidates=homes, distances=folder / "times.csv")
    assert plan.objects["distance"].tolist() == [0, 2.5]


def test_an_object_with_no_route_is_marked(town):
    homes = town(2).assign(id=[1, 2])
    times = pandas.DataFrame({"site": [1, 1], "home": [1, 2], "minutes": [0, None]})
    plan = occ_plan.plan(homes, 9, candidates=homes[:1], distances=times, skip_unservable=True)
    assert plan.objects.unreachable.tolist() == [pandas.NA, True]


def test_a_hint_about_columns_needs_no_sql(town, folder):
    homes = town(2)
    street = shapely.LineString(homes.geometry)
    roads = geopandas.GeoDataFrame(
        {"source": [1], "target": [2], "cost": [5]}, geometry=[street], crs=homes.crs
    )
    with pytest.raises(occ_plan.Error, match="Hint: Add a column reverse_cost"):
        occ_plan.plan(homes, 9, roads=roads)
    times = pandas.DataFrame({"site": [1], "home": [1], "minutes": [0]})
    homes.assign(id=[8, 9]).to_file(folder / "plots.gpkg")
    with pytest.raises(occ_plan.Error, match="Hint: Remove or rename"):
        occ_plan.plan(homes, 9, candidates=folder / "plots.gpkg", distances=times)


def test_a_plans_file_is_not_taken_for_its_sites_as_objects(town, folder):
    occ_plan.plan(town(3), 9).to_file(folder / "plan.gpkg")
    with pytest.raises(occ_plan.Error, match="several layers"):
        occ_plan.plan(folder / "plan.gpkg", 9)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"id": [1, 1]}, r"Hint: Name a unique column with id_column\.$"),
        ({"flats": [1, None]}, "no value in weight_column\nHint: Give such rows a number.$"),
    ],
)
def test_errors_have_none_of_sqls_words(town, columns, words):
    with pytest.raises(occ_plan.Error, match=words):
        occ_plan.plan(town(2).assign(**columns), 9, weight_column="flats")
