"""Cancelling and terminating a call from a second connection, in every phase."""

import re
import select
import time
from pathlib import Path

import psycopg2
import psycopg2.extensions
import pytest
from plans import HOME_GROUPS, HOMES, groups, scatter

# Every phase that a call reports is tried. Those listed must be among them; the others may be
# over before the backend sees them.
CALLS = {
    'occ_plan(\'sparse\', 300, 9, options => \'{"units": "metres", "effort": 0}\')': (
        {"read", "transform", "write"}
    ),
    "occ_plan('town', 1, 9)": {"search"},
}

# Far longer than a cancel takes, for noisy machines, and far shorter than the work left.
PATIENCE = 5


class Watched:
    """A connection that runs a query in the background, and tells the phases that it starts."""

    def __init__(self, database, query):
        self.connection = psycopg2.connect(database.dsn(), async_=True)
        self.phases = []
        self.wait()
        self.pid = self.connection.get_backend_pid()
        self.cursor = self.connection.cursor()
        self.cursor.execute(f"SET client_min_messages = debug2; {query}")

    def wait(self, phase=None):
        """Waits for `phase` to start, or else for the query to end."""
        while phase not in self.phases:
            state = self.connection.poll()
            self.phases += re.findall(r"starting phase (\w+)", "".join(self.connection.notices))
            self.connection.notices.clear()
            if state == psycopg2.extensions.POLL_OK:
                return
            select.select([self.connection], [], [], 0.002)


def threads(pid):
    return len(list(Path(f"/proc/{pid}/task").iterdir()))


def eventually(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.01)
    return holds()


@pytest.mark.parametrize("stop", ["pg_cancel_backend", "pg_terminate_backend"])
def test_every_phase_can_be_stopped(database, db, stop):
    db.execute(HOMES)
    scatter(db, "town", 12000)
    scatter(db, "sparse", 20000, size=100_000, srid=3857)
    for plan, expected in CALLS.items():
        whole = Watched(database, f"SELECT count(*) FROM {plan}")
        whole.wait()
        whole.connection.close()
        assert expected <= set(whole.phases)

        for phase in dict.fromkeys(whole.phases):
            # The sleep catches a signal that a very short last phase is too quick for.
            run = Watched(database, f"SELECT count(*) FROM {plan}; SELECT pg_sleep(0.5)")
            run.wait(phase)
            if not run.connection.isexecuting():
                assert phase not in expected
                continue
            db.execute(f"SELECT {stop}({run.pid})")
            with pytest.raises(psycopg2.Error) as caught:
                run.wait()
            if stop == "pg_cancel_backend":
                assert caught.value.pgcode == "57014"
                assert eventually(lambda pid=run.pid: threads(pid) == 1)
                run.cursor.execute("SELECT count(*) FROM occ_query('homes', 5, 10)")
                run.wait()
                assert run.cursor.fetchall() == [(2,)]
            else:
                assert eventually(lambda pid=run.pid: not Path(f"/proc/{pid}").exists())
            run.connection.close()
    assert groups(db, "homes") == HOME_GROUPS


@pytest.mark.parametrize(
    "query",
    [
        """SELECT occ_query('town', 2, 50, options => '{"effort": 1e6}')""",
        """SELECT occ_query('town', 3, 50, options => '{"algorithm": "naive"}')""",
        """SELECT occ_summary('town', 2, 50, max_sites => 300, options => '{"effort": 1e6}')""",
        """SELECT occ_cluster(geom, 2, 50, 1, '{"effort": 1e6}') OVER () FROM town""",
        "SELECT occ_coverage_sets('town', 3)",
        "SELECT occ_query('SELECT generate_series(1, 2000000000) id, NULL::geometry', 1, 1)",
    ],
)
def test_a_timeout_ends_work_that_would_go_on_and_on(db, query):
    db.execute(HOMES)
    scatter(db, "town", 20000)
    db.execute("SET statement_timeout = '300ms'")
    started = time.monotonic()
    with pytest.raises(psycopg2.errors.QueryCanceled):
        db.execute(query)
    assert time.monotonic() - started < PATIENCE
    db.execute("RESET statement_timeout")
    assert eventually(lambda: threads(db.pid) == 1)
    assert groups(db, "homes") == HOME_GROUPS


def test_workers_leave_signals_to_the_backend(database, db):
    scatter(db, "town", 20000)
    run = Watched(database, """SELECT occ_query('town', 2, 50, options => '{"effort": 1e6}')""")
    run.wait("search")
    workers = [
        task for task in Path(f"/proc/{run.pid}/task").iterdir() if task.name != str(run.pid)
    ]
    masks = [re.search(r"SigBlk:\s*(\w+)", (task / "status").read_text())[1] for task in workers]
    db.execute(f"SELECT pg_terminate_backend({run.pid})")
    run.connection.close()
    signals = sum(1 << (number - 1) for number in [2, 10, 14, 15])  # INT, USR1, ALRM and TERM.
    assert masks
    assert all(int(mask, 16) & signals == signals for mask in masks)
