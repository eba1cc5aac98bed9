"""The settings of the paper's section 6, and the result of each."""

import json
import random
from collections.abc import Mapping
from dataclasses import dataclass, replace

from bench import data, measure
from tools.server import Database

NAIVE, OPTC, REFINED = "naive", "Opt-C", "Opt-C with refinement"
OPTIONS: dict[str, Mapping[str, object]] = {
    NAIVE: {"algorithm": "naive"},
    OPTC: {"refine": False},
    REFINED: {},
}
# More effort lists the sets of denser input, and the time limit cuts short the search after it.
LISTING = {"effort": 13, "time_limit": 3}
LIMIT_SECONDS = 15


@dataclass(frozen=True)
class Setting:
    """A query over a share of a data set."""

    percent: int = 100
    r: int = 5
    k: int = 200


def _vary(base: Setting, field: str, values: list[int]) -> list[Setting]:
    return [replace(base, **{field: value}) for value in values]


OVER_N = _vary(Setting(), "percent", [20, 40, 60, 80, 100])
OVER_R = _vary(Setting(), "r", [1, 5, 10, 15, 20])
OVER_K = _vary(Setting(), "k", [100, 200, 300, 400, 500])
OVER_K_WIDER = _vary(Setting(r=10), "k", [100, 200, 300, 400, 500])
COMPARED = list(dict.fromkeys(OVER_N + OVER_R + OVER_K))


@dataclass(frozen=True)
class Trial:
    """One answer, or the reason that there is none."""

    failure: str | None = None
    seconds: float | None = None
    sites: int | None = None
    utilization: float | None = None
    refinement_rate: float | None = None
    is_optimal: bool = False


@dataclass
class DataSet:
    """A named set of points and every trial on it."""

    name: str
    size: int
    trials: dict[tuple[str, Setting], Trial]

    def series(self, algorithm: str, settings: list[Setting], figure: str) -> list[float | None]:
        """One figure of each trial, such as `seconds`."""
        return [getattr(self.trials[algorithm, setting], figure) for setting in settings]


def run_all(database: Database, name: str, points: list[data.Point]) -> DataSet:
    """Runs every trial on one set of points."""
    wanted = [(algorithm, setting) for setting in COMPARED for algorithm in OPTIONS]
    wanted += [(REFINED, setting) for setting in OVER_K_WIDER if setting not in COMPARED]
    shuffled = random.Random(0).sample(points, len(points))
    trials, loaded = {}, None
    for algorithm, setting in wanted:
        if setting.percent != loaded:
            data.load(database, shuffled[: max(1, len(points) * setting.percent // 100)])
            loaded = setting.percent
        trial = _run(database, OPTIONS[algorithm], setting)
        wants_rate = algorithm == REFINED and setting in OVER_K + OVER_K_WIDER
        if wants_rate and trial.refinement_rate is None:
            trial = replace(trial, refinement_rate=_run(database, LISTING, setting).refinement_rate)
        trials[algorithm, setting] = trial
        outcome = trial.failure or f"{trial.sites} sites in {trial.seconds:.2f} s"
        print(f"{name} {setting.percent}%, r {setting.r}, k {setting.k}, {algorithm}: {outcome}")
    return DataSet(name, len(points), trials)


def _run(database: Database, options: Mapping[str, object], setting: Setting) -> Trial:
    text = json.dumps(options)
    query = f"SELECT occ_summary('points', {setting.r}, {setting.k}, options => '{text}')"
    try:
        run = measure.once(database, query, LIMIT_SECONDS)
    except measure.NoAnswer as reason:
        return Trial(failure=str(reason))
    figures = ("sites", "utilization", "refinement_rate", "is_optimal")
    return Trial(seconds=run.seconds, **{figure: run.row[0][figure] for figure in figures})
