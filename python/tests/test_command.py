"""The command, and the manual's page on it."""

import json
import re
import signal
import subprocess
import sys

import pytest
import shapely

from occ_plan import _native
from occ_plan.command import READING, main
from tools import ROOT, manual, readers_files

PAGE = ROOT / "docs/python.md"


def test_it_has_every_argument_and_option_of_sql(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    reference = (ROOT / "docs/reference.md").read_text()
    signature = reference.partition("occ_query(")[2].partition("options")[0]
    names = re.findall(r"(\w+) +\w+ +DEFAULT", signature) + [name for name, *_ in _native.OPTIONS]
    assert len(names) > 25
    assert {f"--{name.replace('_', '-')}" for name in names} <= flags
    assert [name for name, *_ in READING if f"`{name}`" not in PAGE.read_text()] == []


def test_options_reach_the_solver(command, town):
    town(30).to_file("homes.geojson")
    types = json.dumps([{"name": "big", "cost": 7, "k": "Infinity"}])
    said = command("homes.geojson -r 5000 -k 1 --json --max-memory 1GB --split --site-types", types)
    assert (json.loads(said)["cost"], json.loads(said)["served"]) == (7, 30)


def test_least_travel_needs_no_radius_and_is_told_by_its_own_bound(command, town, folder):
    town(2000, width=90_000).to_file("homes.gpkg")
    goal = "--max-sites 9 --minimize distance --effort 0"
    said = command(f"homes.gpkg {goal} --weight-column flats --report plan.html")
    assert re.search(
        r"totals [\d,]+, and no plan has less than [\d,]+, which is [\d.]+% less", said
    )
    assert "on average by weight" in said
    assert "fewer than" not in said
    assert "The goal is the least total travel" in (folder / "plan.html").read_text()


def test_it_says_when_a_cost_takes_the_place_of_metres(command, town):
    homes = town(2, width=200)
    homes.to_file("homes.gpkg")
    road = homes[:1].set_geometry([shapely.LineString(homes.geometry)], crs=homes.crs)
    road.to_file("bare.gpkg")
    road.assign(cost=2).to_file("timed.gpkg")
    assert "unit of" not in command("homes.gpkg -r 300 --roads bare.gpkg")
    assert "unit of the cost in “timed.gpkg”" in command("homes.gpkg -r 300 --roads timed.gpkg")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("homes.gpkg", "-r is required"),
        ("homes.gpkg -r 9 --efort 1", "--efort"),
        ("gone.csv -r 9", "no file “gone.csv”"),
        ("notes.docx -r 9", "“notes.docx” cannot be read"),
        ("homes.gpkg -r 9 -o plan.doc", "“.gpkg”"),
        ("homes.gpkg -r 9 -o nowhere/plan.csv", "a folder that exists"),
        ("homes.gpkg -r 9 --crs moon", "“moon” is no coordinate system"),
        ("homes.gpkg -r 9 -k 2 --weight-column flats", "Raise -k, share it .* with --split"),
        ("homes.gpkg -r 9 --minimize radius", "--max-sites"),
        ("parks.gpkg -r 9", "--shapes cover"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(words, cause, command, town, folder):
    town(20).to_file("homes.gpkg")
    town(2).buffer(5).to_file("parks.gpkg")
    (folder / "notes.docx").write_text("Not a map")
    said = command(f"{words} -o plan.gpkg --report plan.html", status=1)
    assert re.search(cause, said), said
    assert not re.search("ST_|occ_|=>|query", said), said
    assert sorted(file.stem for file in folder.iterdir()) == ["homes", "notes", "parks"]


def test_long_work_shows_progress_and_stops_on_ctrl_c(town, folder):
    town(2000).to_file("homes.gpkg")
    words = "-m occ_plan homes.gpkg -r 95 --time-limit 100 -o plan.gpkg"
    with subprocess.Popen(
        [sys.executable, *words.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A job may ignore it.
    ) as process:
        assert re.match(r"\d+ s: \w+", process.stderr.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
    assert [file.name for file in folder.iterdir()] == ["homes.gpkg"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", [ROOT / "README.md", PAGE], ids=lambda page: page.name)
def test_the_manuals_examples_run(page, folder):
    readers_files.write(folder)
    blocks, names = list(manual.FENCE.finditer(page.read_text())), {}
    for block in blocks:
        if block["kind"] == "python":
            exec(block["text"], names)
        for line in re.findall(r"^occ-plan (.*)", block["text"].replace("\\\n", ""), re.MULTILINE):
            assert main(line.split()) == 0, line
    assert (folder / "plan.html").exists()
