"""The demo, the benchmarks and the throwaway server still work. Nothing here is timed."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tools import ROOT, demo, peers


def run_module(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, check=True, text=True, stdout=subprocess.PIPE).stdout


def test_with_server_passes_on_the_status_and_leaves_nothing():
    script = (
        'psql -XAtc "SHOW data_directory" -c "SHOW work_mem" -c "SHOW listen_addresses"; exit 7'
    )
    command = [ROOT / "scripts/with-server", "-c", "work_mem=9MB", "sh", "-c", script]
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE, check=False)
    data, work_mem, addresses = done.stdout.splitlines()
    assert (done.returncode, work_mem, addresses) == (7, "9MB", "")
    assert not Path(data).parents[1].exists()


def test_packages_are_found_under_a_translated_apt(tmp_path):
    stand_ins = {
        "pg_config": "exit 1",
        "dpkg-query": "exit 1",
        "id": "echo 0",
        "apt-get": f'echo "$@" >>{tmp_path}/asked',
        "apt-cache": """case $LC_ALL in C) word=Depends ;; *) word='Hängt ab von' ;; esac
                        echo "  $word: postgresql-17"
                     """,
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:/usr/bin:/bin", "HOME": str(tmp_path), "LANGUAGE": "de"}
    subprocess.run([ROOT / "scripts/need", "server"], env=env, check=True)
    assert (tmp_path / "asked").read_text().endswith(" postgresql-17 postgresql-17-postgis-3\n")


def test_demo_beats_kmeans_and_draws_every_home(database, db, tmp_path, capsys):
    demo.plan_town(database, tmp_path / "map.svg")
    ours, kmeans = map(int, re.findall(r"(\d+) sites", capsys.readouterr().out))
    assert ours < 0.8 * kmeans
    homes = db.value("SELECT count(*) FROM homes")
    paths = ElementTree.parse(tmp_path / "map.svg").getroot().findall("{*}path")
    assert sum(path.get("d").count("h") for path in paths) == homes


@pytest.mark.parametrize("peer", [peers.kmeans, peers.hexagons])
def test_peers_cut_each_group_by_capacity(peer, db):
    db.execute(
        """CREATE TABLE p AS SELECT id, ST_MakePoint(id / 6 * 300 + id * 0.01, 1) AS geom
           FROM generate_series(1, 6) id"""
    )
    assert db.value(peer("p", 10, 2)) == 3 + 1
    assert db.value(peer("p", 10, float("inf"))) == 2


@pytest.mark.system
def test_benchmarks_write_every_section(tmp_path):
    points = tmp_path / "line.csv"
    points.write_text("x,y\n" + "".join(f"{x},0\n" for x in range(9)))
    run_module("bench.benchmarks", "--shrink=1000", "--output", tmp_path, "--file", points, 1, 5)

    sections = {file.stem: file.read_text() for file in tmp_path.glob("*.md")}
    pages = "".join((ROOT / page).read_text() for page in ["README.md", "docs/large.md"])
    pages += (ROOT / "docs/benchmarks.md").read_text()
    assert {"citus", *sections} == set(re.findall(r"<!-- (\w+) -->", pages))
    assert re.search(r"9 line points.*occ_ext\W+3\W+3\W+0.0%", sections["compare"])


@pytest.mark.system
def test_experiments_draw_the_six_figures(tmp_path):
    run_module("bench.experiments", "--first=300", "--output", tmp_path)
    drawn = {file.name for file in tmp_path.glob("img/*.svg")}
    assert drawn == {f"figure-{number}.svg" for number in range(9, 15)}
    assert re.search(r"returns the optimum\W+Held\W+13 of 13", (tmp_path / "claims.md").read_text())
