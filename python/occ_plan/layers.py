"""A source as a frame: from a file, a database, or the caller's own."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas
import pandas
import pyarrow
import pyogrio

from .shared.cells import Numbers, decimal_marks, find_coordinates, unused
from .shared.errors import Error, listed

# Without these, a column of whole numbers with an empty cell would come back as floats.
NULLABLE = {
    pyarrow.int16(): pandas.Int16Dtype(),
    pyarrow.int32(): pandas.Int32Dtype(),
    pyarrow.int64(): pandas.Int64Dtype(),
    pyarrow.bool_(): pandas.BooleanDtype(),
}
VIRTUAL = re.compile(r"/vsi\w+/|[A-Za-z]\w+:")  # As in /vsizip/, https: or WFS:
PLAN_LAYERS = {"sites", "regions", "objects", "lines"}


@dataclass
class Layer:
    """`frame` is a GeoDataFrame, or a plain one that may have coordinates among its columns."""

    name: str
    frame: pandas.DataFrame
    key: str | None = None
    path: Path | None = None
    lines: list[int] | None = None  # Where each row stands in its sheet.
    separator: str = ","
    marks: set[str] = field(default_factory=set)  # The decimal marks that the source shows.
    is_mark_stated: bool = False
    notes: list[str] = field(default_factory=list)

    def find(self, name: str) -> str | None:
        """The column of that name, or the only one that differs in letter case or spaces."""
        if name in self.frame.columns:
            return name
        wanted = name.strip().lower()
        found = [each for each in self.frame.columns if str(each).strip().lower() == wanted]
        return found[0] if len(found) == 1 else None

    def numbers(self, column: str) -> list[Any]:
        """A column of numbers, however they are written."""
        reader = Numbers(self._where, self.marks, self.is_mark_stated)
        return reader.read(column, cells(self.frame[column]))

    def locate(self, crs: Any) -> None:
        """Makes the frame a GeoDataFrame. `crs` is for a source that names none."""
        if not isinstance(self.frame, geopandas.GeoDataFrame):
            name = unused("geometry", self.frame.columns)
            shapes = self._shapes(crs)
            self.frame = geopandas.GeoDataFrame(self.frame.assign(**{name: shapes}), geometry=name)
        if self.frame.crs is None and crs is not None:
            self.frame = self.frame.set_crs(crs)

    def _shapes(self, crs: Any) -> geopandas.GeoSeries:
        header = [str(name) for name in self.frame.columns]
        if not (found := find_coordinates(header)):
            raise Error(
                f"“{self.name}” has no coordinates. Its columns are {listed(header)}",
                "Call two columns lon and lat, or x and y. Addresses must be geocoded first.",
                "42703",
            )
        columns = [self.frame.columns[column] for column in found.columns]
        if len(columns) == 1:
            texts = [str(cell or "").strip() or None for cell in cells(self.frame[columns[0]])]
            shapes = geopandas.GeoSeries.from_wkt(texts, self.frame.index, on_invalid="ignore")
            for row, (text, shape) in enumerate(zip(texts, shapes, strict=True)):
                if text and shape is None:
                    raise Error(f"{self._where(row)} has “{text[:40]}”, which is no geometry")
            return shapes
        if not self.is_mark_stated:
            shown = [decimal_marks(cells(self.frame[column])) for column in columns]
            self.marks |= {mark for marks in shown if len(marks) == 1 for mark in marks}
        x, y = (self._axis(column, found.is_lon_lat) for column in columns)
        self.frame = self.frame.assign(**{columns[0]: x, columns[1]: y})
        if found.is_lon_lat and x.abs().max() <= 360 and (crs is None or not crs.is_geographic):
            crs = "EPSG:4326"
        points = geopandas.GeoSeries.from_xy(x, y, crs=crs)
        return points.where(x.notna() & y.notna(), None)

    def _axis(self, column: str, is_degrees: bool) -> pandas.Series:
        values = cells(self.frame[column])
        reader = Numbers(self._where, self.marks, self.is_mark_stated)
        if is_degrees:  # They have no thousands.
            reader = Numbers(self._where, {"," if "," in "".join(map(str, values)) else "."})
        return pandas.Series(reader.read(column, values), self.frame.index, dtype=float)

    def _where(self, row: int) -> str:
        return f"row {self.lines[row] if self.lines else row + 1} of “{self.name}”"


def cells(column: pandas.Series) -> list[Any]:
    """Plain values, with None for any kind of missing one."""
    if column.hasnans:
        column = column.astype(object).where(column.notna(), None)
    values: list[Any] = column.tolist()
    return values


def from_frame(name: str, frame: pandas.DataFrame) -> Layer:
    """The caller's own. An index that has a name is the key."""
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()]
        raise Error(f"“{name}” has several columns called {listed(twice)}", "Rename them.", "42702")
    key = frame.index.name
    return Layer(name, frame, key if isinstance(key, str) and key not in frame.columns else None)


def split_path(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the layer of `town.gpkg:homes`."""
    path = Path(source).expanduser()
    named = re.fullmatch(r"(.+\.\w+)(?::|\|layername=)(.+)", str(path))
    if named and not path.exists():
        return Path(named[1]), named[2]
    return path, None


def read_file(
    path: Path | str, layer: str | None, encoding: str | None, wants_sites: bool
) -> Layer:
    """Anything that GDAL reads. A string is one of its virtual paths, which may hold a token."""
    file = Path(str(path).partition("?")[0]).name
    try:
        names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
        is_plan = wants_sites and layer is None and set(names) == PLAN_LAYERS
        layer = "sites" if is_plan else choose(file, names, layer)
        key = pyogrio.read_info(path, layer)["fid_column"] or None
        frame = pyogrio.read_dataframe(
            path,
            layer,
            encoding=encoding,
            fid_as_index=bool(key),
            use_arrow=True,
            arrow_to_pandas_kwargs={"types_mapper": NULLABLE.get},
        )
    except (UnicodeError, pyarrow.ArrowException):
        raise Error(
            f"the text of “{file}” is not in the encoding that it claims",
            "Name the right one with the option encoding, such as cp1252.",
        ) from None
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        cause = str(error).partition("; It might")[0].replace(str(path), file)
        raise Error(f"“{file}” cannot be read: {cause}") from None
    if key:
        frame = frame.rename_axis(key).reset_index(drop=key in frame.columns)
    name = file if len(names) == 1 else layer
    return Layer(name, frame, key, path if isinstance(path, Path) else None)


def choose(file: str, names: list[str], wanted: str | None) -> str:
    """A file's layer or sheet: the one that is wanted, or its only one."""
    found = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if len(found) == 1:
        return found[0]
    if not names:
        raise Error(f"“{file}” is empty")
    problem = f"has no layer “{wanted}”" if wanted else "has several layers"
    raise Error(
        f"“{file}” {problem}: it has {listed(names)}",
        f"Name one, as in “{file}:{names[0]}”.",
        "42P01" if wanted else "42702",
    )
