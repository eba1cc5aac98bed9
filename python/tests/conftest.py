"""The package's tests run in the environment of scripts/python-tests, beside a real server."""

import importlib
import random

import geopandas
import pytest

from occ_plan.command import main


@pytest.fixture(scope="session")
def server():
    # Imported late, so that the tests that need no server run on any system.
    with importlib.import_module("tools.server").running() as server:
        yield server


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys):
    """Runs `occ-plan` with words that hold no spaces, and then others. Gives all that it says."""

    def run(words, *more, status=0):
        returned = main([*words.split(), *more])
        said = "".join(capsys.readouterr())
        assert returned == status, said
        return said

    return run


@pytest.fixture
def town():
    """Makes homes in a square in Berlin, 2 km wide unless `width` says otherwise."""

    def make(count, width=2000):
        draw = random.Random(count)
        x, y = ([at + draw.uniform(0, width) for _ in range(count)] for at in (390_000, 5_820_000))
        columns = {"address": [f"{n} High Street" for n in range(1, count + 1)]}
        columns["flats"] = [draw.randint(1, 6) for _ in range(count)]
        return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=25833)

    return make
