"""The question, in the form that the solver reads, and the call that answers it."""

from __future__ import annotations

import importlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Optional

from .errors import Error

if TYPE_CHECKING:
    from .._native import Gis, Kind, Result

WGS84 = 4326
UNLISTED = 900_001  # Stands for the SRID of a system that has no EPSG code.
Progress = Callable[[str, Optional[int], Optional[int]], object]


class Table:
    """A source. A column's values are fetched when they are first needed."""

    def __init__(self, name: str, rows: int, srid: int) -> None:
        self.name, self.rows, self.srid = name, rows, srid
        self.columns: list[tuple[str, Kind]] = []
        self.column: str | None = None
        self.primary_key: str | None = None
        self.labels: Sequence[Any] | None = None  # What the report calls each row.
        self._fetch: dict[str, Callable[[], list[Any]]] = {}
        self._values: dict[str, list[Any]] = {}

    def add(self, name: str, kind: Kind, fetch: Callable[[], list[Any]]) -> None:
        self.columns.append((name, kind))
        self._fetch[name] = fetch

    def values(self, name: str) -> list[Any]:
        if name not in self._values:
            self._values[name] = self._fetch[name]()
        return self._values[name]

    def geometries(self) -> list[bytes | None]:
        """As WKB."""
        return self.values(next(name for name, kind in self.columns if kind == "geometry"))

    def read(self, column: int, start: int, stop: int) -> list[Any]:
        return self.values(self.columns[column][0])[start:stop]


@dataclass
class Request:
    """The arguments of `occ_plan`. Every source is in `tables`, under its argument's name."""

    tables: dict[str, Table]
    gis: Gis
    unit: str  # Of `r`. Empty for one of the user's own, such as minutes.
    r: float
    k: float
    id_column: str | None = None
    weight_column: str | None = None
    max_sites: int | None = None
    coverage: float | None = None
    options: dict[str, Any] = field(default_factory=dict)
    weight_name: str | None = None  # What the user calls `weight_column`, if not that.

    def solve(self, progress: Progress | None = None, **limits: int | None) -> Result:
        """Plans in this process. `limits` are `max_threads` and `max_memory`."""
        # Imported late, since the plugin can do without it by using a database.
        native = importlib.import_module(".._native", __package__)
        try:
            result: Result = native.plan(
                self.tables,
                self.gis,
                r=self.r,
                k=self.k,
                id_column=self.id_column,
                weight_column=self.weight_column,
                max_sites=self.max_sites,
                coverage=self.coverage,
                options=as_json(self.options),
                progress=progress,
                **limits,
            )
        except native.Error as error:
            raise Error(str(error), error.hint, error.sqlstate) from None
        return result


def as_json(options: Mapping[str, Any]) -> str:
    """JSON has no infinity, so the options take it as a word."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, (list, tuple)):
            return [plain(each) for each in value]
        value = value.item() if hasattr(value, "item") else value  # A number from NumPy.
        is_finite = not isinstance(value, float) or math.isfinite(value)
        return value if is_finite else json.dumps(value)

    return json.dumps(plain(options))
