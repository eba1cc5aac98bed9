"""A private connection to the server, in one transaction that is never committed.

QGIS's own connections are pooled, so temporary tables would outlive the run, and they hide the
server's notices. This one is asynchronous: between polls it passes on notices and a cancel.
"""

from __future__ import annotations

import select
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import psycopg2
from psycopg2 import extensions
from qgis.core import (
    QgsCredentials,
    QgsDataSourceUri,
    QgsProcessingException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
)

from .progress import Cancelled
from .shared.errors import Error

POLL_SECONDS = 0.05
CONNECT_SECONDS = 30
CANCEL_SECONDS = 10  # How long a cancelled statement is waited for.
OLDEST_EXTENSION = (0, 3)


def saved_uri(name: str) -> Any:
    """The address of a saved PostgreSQL connection."""
    with suppress(QgsProviderConnectionException):
        metadata = QgsProviderRegistry.instance().providerMetadata("postgres")
        uri = QgsDataSourceUri(metadata.createConnection(name).uri())
        # An unknown name gives an empty address, which libpq would fill with its defaults.
        if uri.service() or uri.host() or uri.database():
            return uri
    raise QgsProcessingException(
        f"There is no saved PostgreSQL connection called “{name}”. "
        "Add one in Layer > Data Source Manager > PostgreSQL."
    )


class Connection:
    """Open one with `connected`."""

    def __init__(self, conninfo: str, feedback: Any) -> None:
        self.feedback = feedback
        self.on_notice: Callable[[str], None] = lambda notice: None
        self._link = psycopg2.connect(
            conninfo, async_=True, client_encoding="UTF8", application_name="OCC Planner"
        )
        try:
            deadline = time.monotonic() + CONNECT_SECONDS
            while not self._poll():
                if feedback.isCanceled():
                    raise Cancelled
                if time.monotonic() > deadline:
                    raise psycopg2.OperationalError(f"no answer in {CONNECT_SECONDS} s")
        except BaseException:
            self.close()
            raise

    def execute(
        self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None
    ) -> list[tuple[Any, ...]]:
        """Runs a statement, and gives its rows. Every value goes in `parameters`."""
        cursor = self._run(query, parameters)
        return cursor.fetchall() if cursor.description else []

    def columns(self, query: str, parameters: Mapping[str, Any]) -> dict[str, list[Any]]:
        """Runs a query, and gives its columns by name."""
        cursor = self._run(query, parameters)
        rows = cursor.fetchall()
        return {
            column.name: [bytes(r[i]) if isinstance(r[i], memoryview) else r[i] for r in rows]
            for i, column in enumerate(cursor.description)
        }

    def _run(self, query: str, parameters: Any) -> Any:
        if self.feedback.isCanceled():
            raise Cancelled
        cursor = self._link.cursor()
        try:
            cursor.execute(query, parameters)
            while not self._poll():
                if self.feedback.isCanceled():
                    self._cancel()
                    raise Cancelled
        except psycopg2.Error as error:
            raise _refusal(error) from None
        return cursor

    def set(self, name: str, value: str) -> None:
        """Changes a setting until the transaction ends."""
        self.execute("SELECT set_config(%s, %s, true)", (name, value))

    def close(self) -> None:
        """Disconnects, at which the server rolls back."""
        self._link.close()

    def _poll(self) -> bool:
        """Waits a moment for the server. True when it has answered in full."""
        state = self._link.poll()
        while self._link.notices:
            self.on_notice(self._link.notices.pop(0))
        if state == extensions.POLL_OK:
            return True
        socket = [self._link.fileno()]
        reading = state == extensions.POLL_READ
        select.select(socket if reading else [], [] if reading else socket, socket, POLL_SECONDS)
        return False

    def _cancel(self) -> None:
        """Stops the running statement. A request that overtakes it is lost, so they repeat."""
        deadline = time.monotonic() + CANCEL_SECONDS
        with suppress(psycopg2.Error):
            while time.monotonic() < deadline and not self._poll():
                self._link.cancel()


@contextmanager
def connected(uri: Any, feedback: Any) -> Iterator[Connection]:
    """A transaction in which occ_ext and PostGIS are on the search path."""
    with closing(_log_in(uri, feedback)) as connection:
        connection.execute("BEGIN")
        if uri.param("session_role"):
            connection.set("role", uri.param("session_role"))
        connection.set("search_path", _extension_schemas(connection))
        yield connection
        # Closing would do the same, but the server's work on it would outlast the run.
        connection.execute("ROLLBACK")


def _log_in(uri: Any, feedback: Any) -> Connection:
    """Connects, and asks for a password as QGIS does if the saved connection has none."""
    uri = QgsDataSourceUri(uri)
    try:
        try:
            return Connection(uri.connectionInfo(True), feedback)
        except psycopg2.OperationalError as error:
            if "password" not in str(error):
                raise
            realm, credentials = uri.connectionInfo(False), QgsCredentials.instance()
            given, user, password = credentials.get(realm, uri.username(), "", str(error))
            if not given:
                raise
        uri.setUsername(user)
        uri.setPassword(password)
        connection = Connection(uri.connectionInfo(True), feedback)
        credentials.put(realm, user, password)
        return connection
    except psycopg2.Error as error:
        raise QgsProcessingException(
            f"Could not connect to the database: {str(error).strip()}"
        ) from None


def _extension_schemas(connection: Connection) -> str:
    """The schemas of occ_ext and PostGIS, or an error that says how to get them."""
    [(database, available, installed, schemas)] = connection.execute(
        """SELECT current_database(),
                  (SELECT default_version FROM pg_available_extensions WHERE name = 'occ_ext'),
                  (SELECT extversion FROM pg_extension WHERE extname = 'occ_ext'),
                  (SELECT string_agg(extnamespace::regnamespace::text, ', ') FROM pg_extension
                   WHERE extname IN ('occ_ext', 'postgis'))"""
    )
    if _is_recent(installed):
        # The role's own path stays, for any table that the further options name.
        [(path,)] = connection.execute("SHOW search_path")
        return f"{schemas}, {path}" if path else str(schemas)
    problem = f"has occ_ext {installed}, which is too old" if installed else "lacks occ_ext"
    command = "ALTER EXTENSION occ_ext UPDATE" if installed else "CREATE EXTENSION occ_ext CASCADE"
    first = "" if _is_recent(available) else "install the latest occ_ext on the server, and then "
    raise QgsProcessingException(
        f"The database “{database}” {problem}. "
        f"Ask its administrator to {first}run this in it, as a superuser: {command};"
    )


def _is_recent(version: str | None) -> bool:
    return version is not None and tuple(map(int, version.split(".")[:2])) >= OLDEST_EXTENSION


def _refusal(error: psycopg2.Error) -> Error:
    """The server's message, detail and hint, without the statement that it came from."""
    report = error.diag
    if not report.message_primary:
        return Error(f"the connection to the database failed: {str(error).strip()}")
    message = ". ".join(filter(None, [report.message_primary, report.message_detail]))
    return Error(message, report.message_hint or "", error.pgcode or "")
