"""Writes a plan. No file is left half written, and none of the user's own is replaced."""

import datetime
import json
import math
import os
import re
import secrets
import shutil
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas
import pyogrio
import python_calamine
import xlsxwriter
from pandas.api.types import infer_dtype

from .layers import PLAN_LAYERS, Layer, cells
from .shared import page
from .shared.cells import unused
from .shared.errors import Error, listed
from .shared.outcome import Outcome

if TYPE_CHECKING:
    from .plans import Plan

WRITE_ERRORS = (
    pyogrio.errors.DataSourceError,
    pyogrio.errors.DataLayerError,
    xlsxwriter.exceptions.XlsxFileError,
)
MOST_ROWS = 1_048_575  # Of a sheet, under its header.
# What a spreadsheet would run, on opening a CSV file. A signed number or a telephone's is safe.
FORMULA = re.compile(r"\s*([=@]|[+-].*[^\d\s.,()/+eE-])", re.DOTALL)


def check(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuses what could not be written, or would lose data."""
    for target in targets:
        if target.suffix.lower() not in FORMATS:
            raise Error(f"“{target.name}” is of no known format", f"Use {listed(FORMATS)}.")
        if not target.parent.is_dir() or target.is_dir():
            raise Error(f"“{target}” cannot be written: it must be a file in a folder that exists")
        if not target.exists():
            continue
        if any(path.exists() and target.samefile(path) for path in inputs):
            raise Error(f"“{target}” is an input, and would be replaced", "Choose another name.")
        _check_replaceable(target)
        if others := _parts(target) - PLAN_LAYERS - {"summary", "layer_styles"}:
            raise Error(
                f"“{target}” would be replaced, and it holds {listed(sorted(others))}",
                "Choose another name, or delete the file.",
            )


def _check_replaceable(file: Path) -> None:
    """Windows replaces no file that is read-only, or that a program has open."""
    if sys.platform != "win32":
        return
    if not os.access(file, os.W_OK):
        raise Error(f"“{file}” is read-only", "Choose another name.", "58030")
    try:
        file.rename(file)  # It changes nothing, and needs the same access.
    except PermissionError:
        raise Error(
            f"“{file}” cannot be replaced: it is open in another program, or protected",
            "Close it, or choose another name.",
            "58030",
        ) from None


def _parts(file: Path) -> set[str]:
    try:
        if file.suffix.lower() == ".gpkg":
            return {name for name, _ in pyogrio.list_layers(file)}
        if file.suffix.lower() == ".xlsx":
            with python_calamine.CalamineWorkbook.from_path(file) as book:
                return set(book.sheet_names)
    except (pyogrio.errors.DataSourceError, python_calamine.CalamineError):
        pass  # It holds nothing that can be opened.
    return set()


def write(plan: "Plan", outcome: Outcome, source: Layer, targets: Sequence[Path]) -> None:
    """Each file is made beside its target, and takes its place once all are made."""
    with ExitStack() as stack:
        drafts = {}
        for target in targets:
            # That of `tempfile` is private, and on Windows a file keeps its first folder's rights.
            folder = target.with_name(f".occ-plan-{secrets.token_hex(4)}")
            folder.mkdir()
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            drafts[target] = folder / target.name
            try:
                FORMATS[target.suffix.lower()](_Writer(plan, outcome, source), drafts[target])
            except WRITE_ERRORS as error:
                raise Error(f"“{target}” cannot be written: {error}", sqlstate="58030") from None
        for target in filter(Path.exists, drafts):  # One may have been opened meanwhile.
            _check_replaceable(target)
        for target, draft in drafts.items():
            draft.replace(target)


@dataclass
class _Writer:
    plan: "Plan"
    outcome: Outcome
    source: Layer

    def geopackage(self, file: Path) -> None:
        layers = {"sites": self.plan.sites, "regions": self.plan.regions}
        layers |= {"objects": self._objects(), "lines": self.plan.lines}
        for name, frame in layers.items():
            frame = _storable(frame)
            fields = frame.columns.drop(frame.geometry.name)
            keeps_key = name == "objects" and self.source.key == "fid"
            names = {"FID": "fid" if keeps_key else unused("fid", fields)}
            names["GEOMETRY_NAME"] = unused("geom", fields)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                pyogrio.write_dataframe(
                    frame,
                    file,
                    name,
                    "GPKG",
                    use_arrow=True,
                    dataset_options={"VERSION": "1.2"},  # Older QGIS warns of a later one.
                    layer_options=names,
                )

    def workbook(self, file: Path) -> None:
        sites = self.plan.sites.drop(columns=["geometry", "object_ids"])
        sheets = {
            "sites": sites.assign(**self._coordinates(self.outcome.site_points)),
            "objects": self._objects_with_sites(),
            "summary": pandas.DataFrame({"The plan": str(self.plan).splitlines()}),
        }
        if len(sheets["objects"]) > MOST_ROWS:
            raise Error(f"a sheet holds only {MOST_ROWS:,} rows", "Write .gpkg or .csv.")
        settings = {"constant_memory": True, "remove_timezone": True}
        with xlsxwriter.Workbook(file, settings) as book:
            bold = book.add_format({"bold": True})
            forms = {
                kind: book.add_format({"num_format": form})
                for kind, form in (
                    (datetime.datetime, "yyyy-mm-dd hh:mm:ss"),
                    (datetime.date, "yyyy-mm-dd"),
                    (datetime.time, "hh:mm:ss"),
                )
            }
            for name, frame in sheets.items():
                sheet = book.add_worksheet(name)
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(frame.columns) - 1, 100 if name == "summary" else 14)
                for column, title in enumerate(frame.columns):
                    sheet.write_string(0, column, str(title), bold)
                columns = (cells(frame[title]) for title in frame.columns)
                for row, values in enumerate(zip(*columns, strict=True), 1):
                    for column, value in enumerate(values):
                        _write_cell(sheet, row, column, value, forms)

    def csv(self, file: Path) -> None:
        """With the separator and the decimal mark of the input, so that it opens as that did."""

        def as_text(value: Any) -> Any:
            return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value

        frame = self._objects_with_sites()
        for name in frame.select_dtypes(exclude=["number", "bool", "datetime"]):
            frame[name] = frame[name].map(as_text)
        mark = "," if self.source.marks == {","} else "."
        frame.rename(columns=as_text).to_csv(
            file,
            sep=self.source.separator,
            decimal=mark,
            index=False,
            float_format=lambda value: repr(float(value)).removesuffix(".0").replace(".", mark),
            encoding="utf-8-sig",  # Excel takes a file with no mark for its own code page.
        )

    def report(self, file: Path) -> None:
        file.write_text(page.html(self.outcome), "utf-8")

    def _objects(self) -> Any:
        frame, key = self.plan.objects, self.source.key
        return frame.reset_index(drop=key is None or key in frame.columns)

    def _coordinates(self, points: list[tuple[float, float]]) -> dict[str, list[float]]:
        """In the input's own system, and in lon/lat."""
        crs = self.plan.sites.crs
        systems = {} if crs and crs.is_geographic else {("x", "y"): points}
        if self.outcome.is_on_earth:
            systems["lon", "lat"] = self.outcome.lon_lat(points)
        return {
            name: [point[axis] for point in told]
            for names, told in systems.items()
            for axis, name in enumerate(names)
        }

    def _objects_with_sites(self) -> pandas.DataFrame:
        objects = self._objects()
        frame = pandas.DataFrame(objects.drop(columns=objects.geometry.name))
        if self.source.lines is None:  # A sheet has them among its own columns.
            rows, points = list(self.outcome.positions), list(self.outcome.positions.values())
            for name, values in self._coordinates(points).items():
                frame[unused(name, frame.columns)] = pandas.Series(values, rows, dtype=float)
        site_ids = pandas.Series(self.outcome.site_ids, dtype=float)
        for name, values in self._coordinates(self.outcome.site_points).items():
            by_site = pandas.Series(values, self.outcome.sites["site_id"], dtype=float)
            frame[unused(f"site_{name}", frame.columns)] = site_ids.map(by_site)
        return frame


FORMATS: dict[str, Callable[[_Writer, Path], None]] = {
    ".gpkg": _Writer.geopackage,
    ".xlsx": _Writer.workbook,
    ".csv": _Writer.csv,
    ".html": _Writer.report,
}


def _storable(frame: Any) -> Any:
    """A GeoPackage has no lists, no mixed columns, and no names that differ only in case."""
    names: list[str] = []
    frame = frame.copy()
    for name in frame.columns:
        column = frame[name]
        names.append(name if name == frame.geometry.name else unused(str(name), names))
        if column.dtype.name == "geometry" and name != frame.geometry.name:
            frame[name] = column.to_wkt(rounding_precision=-1)
        elif column.dtype == object and infer_dtype(column) not in ("date", "bytes", "decimal"):
            frame[name] = pandas.array([_text(value) for value in cells(column)], "string")
    return frame.set_axis(names, axis=1)


def _text(value: Any) -> str | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | dict):
        return json.dumps(value, default=str, ensure_ascii=False)
    return None if value is None else str(value)


def _write_cell(sheet: Any, row: int, column: int, value: Any, forms: dict[Any, Any]) -> None:
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    # A workbook's numbers have 15 digits.
    elif isinstance(value, int | float) and abs(value) < (1e15 if type(value) is int else math.inf):
        sheet.write_number(row, column, value)
    elif form := next((form for kind, form in forms.items() if isinstance(value, kind)), None):
        sheet.write_datetime(row, column, value, form)
    else:
        sheet.write_string(row, column, _text(value))
