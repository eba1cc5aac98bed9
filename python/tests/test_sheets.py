"""A spreadsheet, as people save it, gives the clean result or names the cause."""

import datetime

import geopandas
import pytest
import xlsxwriter

import occ_plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLEAN = "name,zip,lon,lat,flats\nMüller,00100,13.4,52.5,1200\nCafé €,10115,13.401,52.5,3\n"
EUROPEAN = (
    "name;zip;lon;lat;flats\r\nMüller;00100;13,4;52,5;1.200\r\nCafé €;10115;13,401;52,5;3\r\n"
)


def planned(folder, text, saved_as="utf-8", **given):
    (folder / "homes.csv").write_bytes(text.encode(saved_as))
    return occ_plan.plan("homes.csv", 100, **{"weight_column": "flats"} | given)


def assert_clean(plan):
    assert plan.sites["load"].tolist() == [1203]
    assert plan.sites.geometry[0].coords[0] == pytest.approx((13.4005, 52.5))
    assert plan.objects.iloc[:, 0].tolist() == ["Müller", "Café €"]
    assert plan.objects.iloc[:, 1].tolist() == ["00100", "10115"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (EUROPEAN, "cp1252"),
        (EUROPEAN.replace(";", "\t"), "utf-16"),
        ("sep=;\r\n" + EUROPEAN, "cp1252"),
        (EUROPEAN.replace("1.200", "1\u00a0200,0"), "cp1252"),
        (CLEAN.replace("1200", '"1,200"'), "utf-8"),
        (CLEAN.replace("1200", "1'200").replace(",", ";"), "utf-8"),
        (CLEAN.replace("lon,lat,flats", "Longitude (WGS84), LAT ,Flats "), "utf-8"),
        (CLEAN.replace("lon,lat", "Längengrad,Breitengrad").replace("\n", "\r"), "utf-8"),
        ("Homes, by street\n\nMarch;;;;\n" + EUROPEAN.replace("\nC", "\n;;;;\nC"), "utf-8"),
        (EUROPEAN + "Total;;;;1.203\n\nSource: the land registry\n", "utf-8"),
        (CLEAN.replace("\n", ",,\n"), "utf-8"),
        (CLEAN.replace(",", ", ").replace("flats\n", "flats\n,,(°),(°),[n]\n"), "utf-8"),
        (
            CLEAN.replace("lon,lat", "WKT").replace("13", "POINT(13").replace(",52.5", " 52.5)"),
            "utf-8",
        ),
    ],
)
def test_it_gives_the_clean_result(text, encoding, folder):
    crs = "EPSG:4326" if "WKT" in text else None
    assert_clean(planned(folder, text, encoding, crs=crs))


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (CLEAN.replace(",", ";").replace("1200", "1.200"), "row 2 .*“1.200”", {"decimal": ","}),
        (
            CLEAN.replace("lon,lat", "X,Y"),
            "(?s)have no coordinate system.*option crs",
            {"crs": 4326},
        ),
        (CLEAN.replace(",3\n", ",three\n"), "row 3 .*“three” in “flats”", None),
        (CLEAN.replace("13.401", "13°24'"), "row 3 .*“13°24'” in “lon”", None),
        (CLEAN.replace("lon,lat", "a,b"), "no coordinates.*“zip”, “a”, “b”", None),
        (CLEAN.replace("zip", "longitude"), "several columns.*“longitude”, “lon”", None),
        (CLEAN.replace("flats", "size"), "(?s)no column “flats”.*“size”", None),
        (CLEAN.replace("Müller", "Müller, J."), "row 2 .*more cells", None),
        (CLEAN.replace("Müller", '"Müller'), "stray quote", None),
        ("\n", "is empty", None),
    ],
)
def test_it_names_the_cause(text, cause, remedy, folder):
    with pytest.raises(occ_plan.Error, match=cause):
        planned(folder, text)
    if remedy:
        assert_clean(planned(folder, text, **remedy))


def test_another_code_page_is_pointed_out_and_can_be_named(folder):
    text = "name;lon;lat;flats\nŁódź;19,46;51,76;1\n"
    with pytest.warns(UserWarning, match="read as Windows-1252.*encoding"):
        planned(folder, text.replace("ź", "z"), "cp1250")
    assert planned(folder, text, "cp1250", encoding="cp1250").objects.name[0] == "Łódź"


def test_projected_coordinates_take_a_system_or_stay_on_a_plane(folder, town):
    text = "Easting;Northing;flats\n390.000,5;5.820.000;1\n390.100,5;5.820.000;1\n"
    assert "at Berlin" in str(planned(folder, text, crs="EPSG:25833"))
    assert planned(folder, text).sites.geometry[0].coords[0] == (390_050.5, 5_820_000)
    with pytest.raises(occ_plan.Error, match=r"(?s)no coordinate system.*EPSG:25833"):
        planned(folder, text, existing=town(1))


def test_ids_that_were_exported_as_floats_are_whole_numbers(folder):
    text = "id,lon,lat,flats\n10.0,13.4,52.5,1\n9.0,13.4,52.5,1\n"
    assert planned(folder, text).sites.object_ids[0] == [9, 10]


def test_swapped_columns_show(folder):
    assert "52.50° N, 13.40° E, at Berlin, Germany" in str(planned(folder, CLEAN))
    assert "km from Aden, Yemen" in str(planned(folder, CLEAN.replace("lon,lat", "lat,lon")))


def test_a_workbook_has_its_table_on_any_sheet(command):
    with xlsxwriter.Workbook("homes.xlsx") as book:
        book.add_worksheet("Read me").write("A1", "Surveyed in March")
        sheet, date = book.add_worksheet("Homes"), book.add_format({"num_format": "dd.mm.yyyy"})
        sheet.write("B2", "Homes of the town")
        sheet.write_row("B4", ["name", "zip", "lng", "lat", "flats", "built"])
        sheet.write_row("B5", ["Müller", "00100", 13.4, 52.5, 1200])
        sheet.write_row("B7", ["Café €", 10115, "13,401", 52.5, "3"])
        sheet.write("G5", datetime.date(1990, 5, 1), date)
    command("homes.xlsx -r 100 --weight-column flats -o plan.gpkg")
    objects = geopandas.read_file("plan.gpkg", layer="objects")
    assert objects.zip.tolist() == ["00100", "10115"]
    assert objects.flats.tolist() == [1200, 3]
    assert str(objects.built[0]).startswith("1990-05-01")
    assert "1 new site" in command("homes.xlsx:Homes -r 100")


def test_a_table_of_distances_is_a_sheet_too(folder):
    (folder / "homes.csv").write_text("id;lon;lat\n007;13,4;52,5\n008;13,5;52,5\n")
    (folder / "depots.csv").write_text("id;name;lon;lat\nA;North;13,4;52,6\nB;South;13,4;52,4\n")
    rows = "A;007;900;1,5\nA;008;900;12\nB;007;900;2,5\nB;008;900;9,5\n"
    (folder / "times.csv").write_text(f"Times\nfrom;to;metres;minutes\n{rows}")
    given = {"candidates": "depots.csv", "distances": "times.csv"}
    with pytest.raises(occ_plan.Error, match="distance_column"):
        occ_plan.plan("homes.csv", 10, **given)
    plan = occ_plan.plan("homes.csv", 10, **given, distance_column="minutes")
    assert (plan.sites.name[0], plan.sites.object_ids[0]) == ("South", ["007", "008"])
    assert plan.objects["distance"].tolist() == [2.5, 9.5]
