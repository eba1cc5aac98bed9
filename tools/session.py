"""A database connection with short ways to ask."""

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Any

import psycopg2

Parameters = Sequence[Any] | Mapping[str, Any] | None


class Session:
    """One connection in autocommit mode. A failed statement raises `psycopg2.Error`."""

    def __init__(self, dsn: str) -> None:
        self.connection = psycopg2.connect(dsn)
        self.connection.autocommit = True
        self.pid: int = self.connection.get_backend_pid()

    @property
    def notices(self) -> list[str]:
        """The last 50 messages below ERROR, oldest first."""
        return self.connection.notices

    def execute(self, query: str, parameters: Parameters = None) -> None:
        """Runs one or more statements."""
        self.rows(query, parameters)

    def rows(self, query: str, parameters: Parameters = None) -> list[tuple[Any, ...]]:
        """The rows of the last statement."""
        with self.connection.cursor() as cursor:
            cursor.execute(query, parameters)
            return cursor.fetchall() if cursor.description else []

    def row(self, query: str, parameters: Parameters = None) -> tuple[Any, ...]:
        """The only row."""
        [row] = self.rows(query, parameters)
        return row

    def column(self, query: str, parameters: Parameters = None) -> list[Any]:
        """The only column."""
        return [value for [value] in self.rows(query, parameters)]

    def value(self, query: str, parameters: Parameters = None) -> Any:
        """The only value."""
        [value] = self.row(query, parameters)
        return value

    def close(self) -> None:
        """Disconnects."""
        self.connection.close()

    def __enter__(self) -> "Session":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
