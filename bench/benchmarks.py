"""Measures occ_ext beside its peers, and against itself."""

import argparse
import time
from pathlib import Path

from bench import data, measure
from bench.parts import cancel, exact, features, large, limits, plain, roads, travel
from bench.report import Report
from bench.suite import Bench, Case
from tools import citus
from tools.installation import TARGET

PARTS = {
    part.__name__: part
    for part in (
        *(plain.compare, plain.effort, plain.threads, plain.growth),
        *(features.constraints, features.rules, features.money),
        *(features.tidying, features.repair),
        *(roads.roads, roads.wide, travel.travel, exact.exact, cancel.cancel),
        *(limits.callers, limits.deadline, limits.memory),
        *(large.districts, large.tiles, large.huge, large.citus),
    )
}


def _file_case(file: str, r: str, k: str) -> Case:
    points = data.read(Path(file))
    return Case(data.name_of(Path(file)), lambda: points, len(points), float(r), float(k))


def main() -> None:
    """Runs the parts that the command line names."""
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    add("--file", nargs=3, action="append", default=[], metavar=("CSV", "R", "K"), help="compare")
    add("--shrink", type=int, default=1, metavar="N", help="try it on N times fewer points")
    add("--output", type=Path, default=TARGET / "bench", help="the directory for the results")
    add("--publish", action="store_true", help="write the results into the manual instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if not 1 <= arguments.shrink <= (1 if arguments.publish else 1000):
        parser.error("--shrink takes 1 to 1000, and only full sizes are published")
    if "citus" in arguments.parts and not citus.is_installed():
        parser.error("the part citus needs an installation that has Citus, named by PG_CONFIG")

    default = [name for name in PARTS if name != "citus" or citus.is_installed()]
    files = [_file_case(*words) for words in arguments.file]
    report = Report(arguments.publish, arguments.output)
    with measure.bench_database() as database:
        bench = Bench(database, report, files, arguments.shrink)
        for name in dict.fromkeys(arguments.parts or default):
            start = time.monotonic()
            PARTS[name](bench)
            print(f"==> {name} took {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
