"""A throwaway Citus cluster, from an installation that has Citus.

Its servers talk over loopback, where they ask for a password that is made up for the run.
"""

import secrets
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tools.installation import pg_config
from tools.server import SUPERUSER, Database, running

LOOPBACK = "127.0.0.1"
ACCESS = f"local all all trust\nhost all all {LOOPBACK}/32 scram-sha-256\n"
LISTENING = {"listen_addresses": LOOPBACK}
SETTINGS = {
    "shared_preload_libraries": "citus",
    "citus.enable_statistics_collection": "off",
    "citus.local_hostname": LOOPBACK,
    "citus.node_conninfo": "sslmode=disable",
}


@dataclass(frozen=True)
class Cluster:
    """The same database on each server, with Citus, PostGIS and occ_ext."""

    coordinator: Database
    workers: list[Database]
    password: str

    def add_role(self, role: str) -> None:
        """Creates a role that the servers can connect to each other as."""
        with self.coordinator.connect() as session:
            session.execute(f'CREATE ROLE "{role}" LOGIN PASSWORD %s', [self.password])
        for node in [self.coordinator, *self.workers]:
            _remember(node, role, self.password)


def is_installed() -> bool:
    """Whether the installation of `PG_CONFIG` has Citus."""
    return Path(pg_config("sharedir"), "extension/citus.control").exists()


@contextmanager
def cluster(workers: int, settings: Mapping[str, str] | None = None) -> Iterator[Cluster]:
    """Starts a coordinator and its workers, and removes them afterwards."""
    if not is_installed():
        raise RuntimeError(
            f"{pg_config('sharedir')} has no Citus: name an installation that has, with PG_CONFIG"
        )
    password = secrets.token_hex()
    with ExitStack() as stack:
        coordinator, *others = (
            stack.enter_context(_node(password, settings or {})) for _ in range(1 + workers)
        )
        with coordinator.connect() as session:
            address = [LOOPBACK, coordinator.server.port]
            session.execute("SELECT citus_set_coordinator_host(%s, %s)", address)
            for worker in others:
                session.execute("SELECT citus_add_node(%s, %s)", [LOOPBACK, worker.server.port])
            session.execute("CREATE EXTENSION occ_ext CASCADE")  # Citus passes it on.
        yield Cluster(coordinator, others, password)


@contextmanager
def _node(password: str, settings: Mapping[str, str]) -> Iterator[Database]:
    with running({**SETTINGS, **settings}) as server:
        (server.data / "pg_hba.conf").write_text(ACCESS)
        server.restart({**LISTENING, "port": str(_free_port())})
        with server.postgres.connect() as session:
            session.execute(f"ALTER ROLE {SUPERUSER} PASSWORD %s", [password])
            session.execute("CREATE EXTENSION citus")
        _remember(server.postgres, SUPERUSER, password)
        yield server.postgres


def _remember(node: Database, role: str, password: str) -> None:
    with node.connect() as session:
        entry = [role, f"password={password}"]
        session.execute("INSERT INTO pg_dist_authinfo VALUES (0, %s, %s)", entry)


def _free_port() -> int:
    with socket.socket() as listener:
        listener.bind((LOOPBACK, 0))
        return int(listener.getsockname()[1])
