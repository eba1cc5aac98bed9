"""Reruns section 6 of the paper, and draws its figures 9 to 14."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bench import claims, data, measure, trials
from bench.report import Report, machine, table
from bench.trials import OPTIONS, OVER_K, OVER_K_WIDER, OVER_N, OVER_R, REFINED, DataSet, Setting
from tools import plots
from tools.installation import TARGET

PAGE = "docs/experiments.md"
SIDE = 1000
SYN_POINTS = 10_000

Lines = dict[str, tuple[str, list[Setting]]]


@dataclass
class Figure:
    """One of the paper's figures: for each label, a line of an algorithm over some settings."""

    number: int
    title: str
    x: str
    y: str
    lines: Lines


def _each_algorithm(settings: list[Setting]) -> Lines:
    return {algorithm: (algorithm, settings) for algorithm in OPTIONS}


FIGURES = [
    Figure(9, "Time against the number of objects", "objects", "seconds", _each_algorithm(OVER_N)),
    Figure(10, "Time against k", "k", "seconds", _each_algorithm(OVER_K)),
    Figure(11, "Sites against the number of objects", "objects", "sites", _each_algorithm(OVER_N)),
    Figure(12, "Time against r", "r", "seconds", _each_algorithm(OVER_R)),
    Figure(13, "Utilisation against r", "r", "utilization", _each_algorithm(OVER_R)),
    Figure(
        14,
        "Refinement rate against k",
        "k",
        "refinement_rate",
        {"r = 5": (REFINED, OVER_K), "r = 10": (REFINED, OVER_K_WIDER)},
    ),
]
SHARES = {"utilization": "utilisation (%)", "refinement_rate": "refinement rate (%)"}


def draw(figure: Figure, sets: list[DataSet], report: Report) -> str:
    """Plots a figure with one panel for each data set, and returns its Markdown."""
    picture, panels = plots.panels(len(sets), width=3 * len(sets) + 0.5, height=2.6)
    scale = 100 if figure.y in SHARES else 1
    for one, axes in zip(sets, panels, strict=True):
        missing = []
        # The styles differ so that lines which coincide all show.
        styles = ["s-", "o-", "x--"]
        for (label, (algorithm, settings)), style in zip(
            figure.lines.items(), styles, strict=False
        ):
            xs = [
                one.size * s.percent // 100 if figure.x == "objects" else getattr(s, figure.x)
                for s in settings
            ]
            ys = one.series(algorithm, settings, figure.y)
            axes.plot(xs, [math.nan if y is None else y * scale for y in ys], style, label=label)
            axes.set_xticks(xs)
            if all(y is None for y in ys):
                missing.append(f"{label}: no figures")
        axes.text(0.5, 0.5, "\n".join(missing), ha="center", transform=axes.transAxes)
        axes.set(title=one.name, xlabel=figure.x, ylim=0)
        if figure.y == "refinement_rate":
            axes.axhline(100 * claims.CLAIMED_RATE, color="grey", ls=":", label="the paper's floor")
            axes.set_ylim(0, 105)
    panels[0].set_ylabel(SHARES.get(figure.y, figure.y))
    panels[0].legend(fontsize=8)
    link = report.plot(picture, f"figure-{figure.number}", figure.title)
    return f"### Figure {figure.number}. {figure.title}\n\n{link}"


def unanswered(sets: list[DataSet]) -> Iterator[str]:
    """A line for the trials of each data set and algorithm that gave no plan."""
    why = {
        "refused": "refused, as needing more than `occ.max_memory`",
        "stopped": f"was stopped after {trials.LIMIT_SECONDS} s",
    }
    for one in sets:
        failures = [(key[0], trial.failure) for key, trial in one.trials.items() if trial.failure]
        for algorithm, failure in dict.fromkeys(failures):
            count = failures.count((algorithm, failure))
            total = sum(key[0] == algorithm for key in one.trials)
            yield f"- On {one.name}, {algorithm} {why[failure]}: {count} of {total} settings."


def standardised(points: list[data.Point]) -> list[data.Point]:
    """The points with each axis stretched over the paper's square."""
    axes = []
    for values in zip(*points, strict=True):
        low, span = min(values), max(values) - min(values) or 1
        axes.append([(value - low) / span * SIDE for value in values])
    return list(zip(axes[0], axes[1], strict=True))


def main() -> None:
    """Runs the experiments on SYN and on the files that the command line names."""
    parser = argparse.ArgumentParser(prog="make experiments ARGS=", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="CSV", help="further point sets, with x and y")
    add("--first", type=int, default=60_000, metavar="N", help="use each set's first N points")
    add("--output", type=Path, default=TARGET / "bench", help="the directory for the results")
    add("--publish", action="store_true", help="write the results into the manual instead")
    arguments = parser.parse_args()
    if arguments.first < 1:
        parser.error("--first takes a number from 1")

    inputs = [("SYN", list(data.uniform(SYN_POINTS, SIDE)))]
    inputs += [(data.name_of(file), standardised(data.read(file))) for file in arguments.files]
    with measure.bench_database() as database:
        sets = [trials.run_all(database, name, rows[: arguments.first]) for name, rows in inputs]
        measured_on = machine(database)

    report = Report(arguments.publish, arguments.output)
    gaps = "\n".join(unanswered(sets)) or "Every setting gave a plan."
    report.section(PAGE, "figures", gaps, *(draw(figure, sets, report) for figure in FIGURES))
    verdicts = table(["Claim (figures)", "Verdict", "Measured"], claims.judge(sets), 3)
    noise = f"Times count as different when one is over {claims.NOISE} times the other."
    report.section(PAGE, "claims", verdicts, f"{noise} {measured_on}")


if __name__ == "__main__":
    main()
