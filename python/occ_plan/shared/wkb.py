"""The vertices of a geometry, which is all that the report draws."""

from __future__ import annotations

import struct

Vertex = tuple[float, float]
POINT, LINE, POLYGON = 1, 2, 3


def paths(wkb: bytes) -> list[list[Vertex]]:
    """Each point, line and ring of ISO WKB."""
    found: list[list[Vertex]] = []
    _read(wkb, 0, found)
    return found


def _read(wkb: bytes, at: int, found: list[list[Vertex]]) -> int:
    order = "<" if wkb[at] else ">"
    extra, kind = divmod(struct.unpack_from(f"{order}I", wkb, at + 1)[0], 1000)
    width, at = (2, 3, 3, 4)[extra], at + 5

    def count() -> int:
        nonlocal at
        at += 4
        return int(struct.unpack_from(f"{order}I", wkb, at - 4)[0])

    for _ in range(1 if kind <= LINE else count()):
        if kind > POLYGON:
            at = _read(wkb, at, found)
            continue
        size = width * (1 if kind == POINT else count())
        values = struct.unpack_from(f"{order}{size}d", wkb, at)
        found.append(list(zip(values[::width], values[1::width])))
        at += 8 * size
    return at
