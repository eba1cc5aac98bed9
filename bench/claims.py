"""The paper's claims, each judged against the trials."""

import statistics
from collections.abc import Callable, Iterator
from itertools import pairwise

from bench.trials import (
    COMPARED,
    NAIVE,
    OPTC,
    OVER_K,
    OVER_K_WIDER,
    OVER_N,
    OVER_R,
    REFINED,
    DataSet,
    Setting,
)

NOISE = 1.2  # One time must be this many times another for the two to count as different.
MUCH_HIGHER = 1.1
CLAIMED_RATE = 0.3


def verdict(outcomes: list[bool], what: str = "settings") -> str:
    """Whether a claim held always, sometimes or never."""
    if not outcomes:
        return "No figures"
    word = "Held" if all(outcomes) else "Held in part" if any(outcomes) else "Did not hold"
    return f"**{word}**: {sum(outcomes)} of {len(outcomes)} {what}"


def peaks_inside(values: list[float]) -> bool:
    """Whether a series rises and then falls, by more than noise."""
    return max(values[1:-1]) > NOISE * max(values[0], values[-1])


def judge(sets: list[DataSet]) -> Iterator[list[str]]:
    """Rows of a claim, its verdict and the figures behind it."""

    def ratios(figure: str, other: str, settings: list[Setting]) -> list[float]:
        return [
            ours / theirs
            for one in sets
            for ours, theirs in zip(
                one.series(REFINED, settings, figure),
                one.series(other, settings, figure),
                strict=True,
            )
            if ours and theirs
        ]

    def compared(found: list[float], holds: Callable[[float], bool], of: str) -> list[str]:
        if not found:
            return [verdict([]), ""]
        low, middle, high = min(found), statistics.median(found), max(found)
        spread = f"{low:.2f} to {high:.2f} times {of}, median {middle:.2f}"
        return [verdict([holds(ratio) for ratio in found]), spread]

    def shaped(figure: str, settings: list[Setting], holds: Callable[[list[float]], bool]) -> str:
        curves = [[v for v in one.series(REFINED, settings, figure) if v] for one in sets]
        return verdict([holds(c) for c in curves if len(c) == len(settings)], "data sets")

    proven = [one.trials[REFINED, setting].is_optimal for one in sets for setting in COMPARED]
    yield ["Opt-C returns the optimum", verdict(proven), "counts only plans proven optimal"]
    yield [
        "Opt-C needs fewer sites than naive (11)",
        *compared(ratios("sites", NAIVE, COMPARED), lambda ratio: ratio < 1, "naive's"),
    ]
    yield [
        "More objects need more sites (11)",
        shaped("sites", OVER_N, lambda curve: all(a < b for a, b in pairwise(curve))),
        "",
    ]
    yield [
        f"Opt-C's utilisation is much higher, taken as {MUCH_HIGHER - 1:.0%} (13)",
        *compared(ratios("utilization", NAIVE, OVER_R), lambda r: r >= MUCH_HIGHER, "naive's"),
    ]
    for other in (OPTC, NAIVE):
        yield [
            f"Opt-C with refinement is faster than {other} (9, 10, 12)",
            *compared(ratios("seconds", other, COMPARED), lambda r: r * NOISE < 1, "the time"),
        ]
    yield ["Time rises and then falls with k (10)", shaped("seconds", OVER_K, peaks_inside), ""]
    yield [
        "Time falls and then rises with r (12)",
        shaped("seconds", OVER_R, lambda curve: peaks_inside([1 / value for value in curve])),
        "",
    ]

    rates = [r for s in sets for r in s.series(REFINED, OVER_K + OVER_K_WIDER, "refinement_rate")]
    known = [rate for rate in rates if rate is not None]
    notes = [f"{min(known):.0%} to {max(known):.0%}"] if known else []
    if len(known) < len(rates):
        notes.append(f"no rate in {len(rates) - len(known)} more")
    yield [
        f"The refinement rate is at least {CLAIMED_RATE:.0%} (14)",
        verdict([rate >= CLAIMED_RATE for rate in known]),
        "; ".join(notes),
    ]
