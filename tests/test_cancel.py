"""Cancelling and terminating a call from a second connection, in every phase."""

import os
import re
import select
import signal
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg2
import psycopg2.extensions
import pytest
from plans import HOME_GROUPS, HOMES, call, digest, groups, scatter

# The phases in which no worker runs.
BACKENDS_OWN = {"read", "transform", "write"}

# Every phase that either call reports is tried. Those listed must be among them; the others may be
# over before the backend sees them.
CALLS = {
    call("occ_plan", "sparse", 300, 9, options={"units": "metres", "effort": 0}): (BACKENDS_OWN),
    call("occ_plan", "town", 1, 9, options={"effort": 1}): {"search"},
}

# The promise, in seconds. It is held against processor time, which a busy machine does not add to.
PROMISE = 0.2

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
            if self.poll():
                return
            select.select([self.connection], [], [], 0.002)

    def poll(self):
        """Takes in what the server has sent, and tells whether the query has ended."""
        try:
            return self.connection.poll() == psycopg2.extensions.POLL_OK
        finally:
            self.phases += re.findall(r"starting phase (\w+)", "".join(self.connection.notices))
            self.connection.notices.clear()

    def status(self):
        """The backend's state, as a letter, and the processor seconds of all its threads so far."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return fields[0], (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    @contextmanager
    def frozen(self):
        """Holds the backend still, so that what is sent to it arrives in a known phase."""
        os.kill(self.pid, signal.SIGSTOP)
        try:
            assert eventually(lambda: self.status()[0] == "T")
            yield
        finally:
            os.kill(self.pid, signal.SIGCONT)


def threads(pid):
    return len(list(Path(f"/proc/{pid}/task").iterdir()))


def eventually(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds() and time.monotonic() < deadline:
        time.sleep(0.01)
    return holds()


def assert_stops(database, db, plan, phase, stop, is_long):
    """Has the function `stop` end a call of `plan` as soon as that starts `phase`."""
    # The sleep catches a signal that a very short last phase is too quick for.
    run = Watched(database, f"SELECT count(*) FROM {plan}; SELECT pg_sleep(0.5)")
    with closing(run.connection):
        run.wait(phase)
        if not run.connection.isexecuting():
            assert not is_long
            return
        with run.frozen():
            if run.poll():
                return
            started, (_, seconds) = len(run.phases), run.status()
            db.execute(f"SELECT {stop}({run.pid})")
        with pytest.raises(psycopg2.Error) as caught:
            run.wait()
        # The solver may have been a phase ahead of the backend's last word.
        slack = 0 if run.phases[started - 1] == phase and phase in BACKENDS_OWN else 1
        assert len(run.phases) <= started + slack, f"{phase} went on to {run.phases[started:]}"
        if stop == "pg_terminate_backend":
            assert eventually(lambda: not Path(f"/proc/{run.pid}").exists())
            return
        assert caught.value.pgcode == "57014"
        assert eventually(lambda: threads(run.pid) == 1)
        assert run.status()[1] - seconds <= PROMISE, phase
        run.cursor.execute("SELECT count(*) FROM occ_query('homes', 5, 10)")
        run.wait()
        assert run.cursor.fetchall() == [(2,)]


def test_every_phase_can_be_stopped(database, db):
    db.execute(HOMES)
    scatter(db, "town", 12000)
    scatter(db, "sparse", 20000, size=100_000, srid=3857)
    tried = set()
    for plan, expected in CALLS.items():
        whole = Watched(database, f"SELECT count(*) FROM {plan}")
        whole.wait()
        whole.connection.close()
        assert expected <= set(whole.phases)
        for phase in sorted(set(whole.phases) - tried | expected):
            for stop in ["pg_cancel_backend", "pg_terminate_backend"]:
                assert_stops(database, db, plan, phase, stop, phase in expected)
        tried.update(whole.phases)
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


def test_a_cancel_that_is_noticed_during_a_message_stops_the_worker(database, db):
    scatter(db, "town", 12000)
    run = Watched(database, f"SELECT {call('occ_query', 'town', 1, 9, options={'effort': 1e6})}")
    with closing(run.connection):
        run.wait("search")
        with run.frozen():
            db.execute(f"SELECT pg_cancel_backend({run.pid})")
            time.sleep(1.1)  # A report is now due, and comes before the next look for a cancel.
        with pytest.raises(psycopg2.errors.QueryCanceled):
            run.wait()
        stopped = eventually(lambda: threads(run.pid) == 1)
    assert stopped


def test_threads_are_as_set_and_change_no_plan(database, db):
    scatter(db, "town", 3000)
    endless = call("occ_query", "town", 3, 50, options={"effort": 1e6})
    used = {}
    for most, ceiling in [(1, 0), (3, 0), (8, 3)]:
        settings = f"SET occ.max_threads = {most}; SET occ.threads_ceiling = {ceiling}"
        run = Watched(database, f"{settings}; SELECT {endless}")
        run.wait("search")
        used[most] = threads(run.pid)
        db.execute(f"SELECT pg_terminate_backend({run.pid})")
        run.connection.close()
    assert used[1] < used[3] == used[8]
    db.execute("SET occ.cache_size = 0; SET occ.max_threads = 1")
    alone = digest(db, "town", 3, 9)
    db.execute("SET occ.max_threads = 3")
    assert digest(db, "town", 3, 9) == alone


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
