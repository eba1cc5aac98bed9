"""The progress bar of a run, and its cancel button."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from .shared import words

T = TypeVar("T")

ITEMS_PER_LOOK = 200
HALFWAY_SECONDS = 10


class Cancelled(Exception):
    """The user pressed Cancel."""


class Progress:
    """One stretch of the bar, from `start` to `end` per cent."""

    def __init__(self, feedback: Any, start: float = 0, end: float = 100) -> None:
        self.feedback, self.start, self.end = feedback, start, end

    def part(self, first: float, last: float) -> Progress:
        """The stretch between two shares of this one."""
        return Progress(self.feedback, self._percent(first), self._percent(last))

    def reach(self, share: float) -> None:
        """Moves the bar, never backwards."""
        self.feedback.setProgress(max(self.feedback.progress(), self._percent(min(share, 1))))

    def watch(self) -> Callable[[str, int | None, int | None], None]:
        """Takes the solver's reports. A solve's length is unknown, so the bar slows as it goes."""
        start, shown = time.monotonic(), 0

        def report(phase: str, sites: int | None, bound: int | None) -> None:
            nonlocal shown
            if self.feedback.isCanceled():
                raise Cancelled
            if (seconds := int(time.monotonic() - start)) > shown:
                shown = seconds
                text = f"Planning for {seconds} s: {words.stage(phase, sites, bound)}"
                self.feedback.setProgressText(text)
                self.reach(seconds / (seconds + HALFWAY_SECONDS))

        return report

    def over(self, items: Iterable[T], count: int) -> Iterator[T]:
        """Yields the items, crossing this stretch. `count` is negative if unknown."""
        for done, item in enumerate(items):
            if done % ITEMS_PER_LOOK == 0:
                if self.feedback.isCanceled():
                    raise Cancelled
                self.reach(done / count if count > 0 else 0)
            yield item
        self.reach(1)

    def _percent(self, share: float) -> float:
        return self.start + share * (self.end - self.start)
