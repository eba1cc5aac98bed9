"""The command `occ-plan`."""

import argparse
import json
import math
import re
import sys
import time
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from . import _native, files, layers
from .database import ADDRESS
from .planning import SOURCE_OPTIONS, plan
from .shared import words
from .shared.errors import Error, reworded

DESCRIPTION = """\
Finds the fewest sites that serve every object, and proves how few any plan could have.

  occ-plan homes.csv -r 300 -k 48 --weight-column flats -o plan.gpkg --report plan.html

A SOURCE is a spreadsheet with the columns lon and lat or x and y, a file that GDAL reads, one
layer of it as town.gpkg:homes, or a table as "PG:host=db.example.com dbname=gis tables=homes"."""
QUIET_SECONDS = 1  # Shorter work shows no progress.
LOG_SECONDS = 5  # Between lines, where they cannot overwrite each other.


def size(text: str) -> int:
    """Bytes, from 500MB or 8GB."""
    if not (found := re.fullmatch(r"([\d.]+) ?([kmgt])i?b?", text.lower())):
        raise ValueError(text)
    return int(float(found[1]) * 1024 ** ("kmgt".index(found[2]) + 1))


def json_list(text: str) -> Any:
    """Given as it is, or as the name of a file."""
    return json.loads(Path(text).read_text("utf-8-sig") if text.endswith(".json") else text)


BY_KIND: dict[str, dict[str, Any]] = {
    "flag": {"action": argparse.BooleanOptionalAction},
    "number": {"type": float, "metavar": "N"},
    "integer": {"type": int, "metavar": "N"},
    "choice": {"metavar": "TEXT"},
    "source": {"metavar": "SOURCE"},
    "column": {"metavar": "COLUMN"},
    "types": {"type": json_list, "metavar": "JSON"},
    "size": {"type": size, "metavar": "SIZE"},
}
ARGUMENTS = [
    ("weight_column", "column", "each object's demand; without it each weighs 1"),
    ("id_column", "column", "each object's id"),
    ("existing", "source", "sites that stand already"),
    ("candidates", "source", "the only places for new sites"),
    ("max_sites", "integer", "serve the most with up to this many new sites"),
    ("coverage", "number", "serve this share of the weight, up to 1"),
]
READING = [
    ("layer", "choice", "the layer, sheet or table of the objects"),
    ("crs", "choice", "the coordinate system of sources that name none, such as EPSG:25832"),
    ("decimal", "choice", "the decimal mark, . or , where it could be either"),
    ("encoding", "choice", "that of a CSV file or a shapefile, such as cp1250"),
    ("distance_column", "column", "the column of --distances, if that has more than three"),
    ("max_threads", "integer", "the most threads to use"),
    ("max_memory", "size", "the solver's limit, such as 8GB"),
]
GROUPS = {"the question": ARGUMENTS, "options": _native.OPTIONS, "reading and limits": READING}
FLAGS = {name: "--" + name.replace("_", "-") for group in GROUPS.values() for name, _, _ in group}
FLAGS |= {"r": "-r", "k": "-k"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(message, "occ-plan --help lists the arguments.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "occ-plan",
        usage="%(prog)s SOURCE -r R [-k K] [-o FILE] [--report FILE] [options]",
        description=DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
    )
    add = parser.add_argument_group("the essentials").add_argument
    add("objects", metavar="SOURCE", help="the objects to serve")
    add("-r", type=float, help="a site's range: in metres, if the data is lon/lat")
    add("-k", type=float, default=math.inf, help="a site's capacity; by default it has no limit")
    add("-o", "--output", action="append", default=[], metavar="FILE", help=".gpkg, .xlsx or .csv")
    add("--report", metavar="FILE", help="a map and the figures, as one .html file")
    add("--json", action="store_true", help="print the summary as JSON, and not in words")
    add("--version", action=_Version, nargs=0, help="print the version")
    add("-h", "--help", action="help", help="print this")
    for title, arguments in GROUPS.items():
        group = parser.add_argument_group(title)
        for name, kind, text in arguments:
            group.add_argument(FLAGS[name], help=text.replace("%", "%%"), **BY_KIND[kind])
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(parser.prog, metadata.version("occ-plan"))
        parser.exit()


class _Progress:
    """One line on a terminal, which is rewritten."""

    def __init__(self) -> None:
        self.start = time.monotonic()
        self.due, self.width = self.start + QUIET_SECONDS, 0

    def __call__(self, phase: str, sites: int | None = None, bound: int | None = None) -> None:
        if (now := time.monotonic()) < self.due:
            return
        text = f"{now - self.start:.0f} s: {words.stage(phase, sites, bound)}"
        if sys.stderr.isatty():
            print(f"\r{text:{self.width}}", end="", file=sys.stderr, flush=True)
            self.width = len(text)
        else:
            print(text, file=sys.stderr)
            self.due = now + LOG_SECONDS

    def clear(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr)


def _run(given: dict[str, Any], progress: _Progress) -> str:
    targets, report, as_json = given.pop("output"), given.pop("report"), given.pop("json")
    if given["r"] is None:
        if given["minimize"] is None and given["travel_cost"] is None:
            raise Error("r is required", "Give a site's range, as in -r 500, or -r inf for none.")
        given["r"] = math.inf
    if report and Path(report).suffix.lower() != ".html":
        raise Error(f"the report “{report}” must end in .html")
    targets = [Path(target) for target in [*targets, report] if target]
    sources = ["objects", "existing", "candidates", *SOURCE_OPTIONS]
    inputs = [given[name] for name in sources if given[name] and name != "previous"]
    # Before the work, and not after it.
    files.check(targets, [layers.split_path(s)[0] for s in inputs if not ADDRESS.match(s)])
    result = plan(**given, progress=progress)
    progress("writing")
    result.to_file(*targets)
    return json.dumps(result.summary, indent=2) if as_json else str(result)


def _say(kind: str, message: object) -> None:
    def setting(name: str, value: str) -> str:
        return FLAGS[name] if value == "true" else f"{FLAGS[name]} {value}"

    text = reworded(str(message).replace("occ.max_memory", "max_memory"), FLAGS, setting)
    print(f"occ-plan: {kind}: {text}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """Gives the exit status."""
    for stream in (sys.stdout, sys.stderr):  # A pipe's code page may lack a name's letters.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    progress = _Progress()
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        try:
            try:
                answer = _run(vars(_parser().parse_args(arguments)), progress)
            finally:
                progress.clear()
        except (Error, OSError) as error:
            _say("error", error)
            return 1
        except KeyboardInterrupt:
            _say("stopped", "nothing was written")
            return 130
    for note in notes:
        _say("note", note.message)
    print(answer)
    return 0
