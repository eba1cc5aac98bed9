"""Fixtures: one throwaway server for the run, and a scratch database for each test."""

import importlib
import itertools
from contextlib import ExitStack

import pytest

from tools.server import running

TEMPLATE = "occ_template"
_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def server():
    """The shared server. Roles are shared too, so a test gives its own a unique name."""
    with running() as server:
        server.create_occ_database(TEMPLATE)
        yield server


@pytest.fixture(scope="session")
def qgis():
    """`tools.qgis_client`, with QGIS started and the plugin loaded."""
    # Imported late, so that the other tests can be collected on a machine without QGIS.
    client = importlib.import_module("tools.qgis_client")
    with client.application():
        yield client


@pytest.fixture
def cleanup():
    """An `ExitStack` that closes after the test."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def new_database(server, cleanup):
    """Makes further databases on the shared server: with no extensions, unless `occ` is set."""

    def create(*, occ=False):
        name = f"test_{next(_numbers)}"
        cleanup.callback(server.drop_database, name)
        return server.create_database(name, TEMPLATE if occ else "template0")

    return create


@pytest.fixture
def database(server, new_database):
    """A scratch `Database` with PostGIS and occ_ext. The test fails if a backend crashes."""
    start = server.log.stat().st_size
    yield new_database(occ=True)
    log = server.log.read_bytes()[start:].decode(errors="replace")
    assert "terminating any other active server processes" not in log, log


@pytest.fixture
def connect(database, cleanup):
    """Opens further sessions on the scratch database: `connect()` or `connect(role)`."""
    return lambda *user: cleanup.enter_context(database.connect(*user))


@pytest.fixture
def db(connect):
    """A superuser's `Session` on the scratch database."""
    return connect()


@pytest.fixture
def start_server(cleanup):
    """Starts further servers, with the arguments of `tools.server.running`."""
    return lambda *settings, **options: cleanup.enter_context(running(*settings, **options))
