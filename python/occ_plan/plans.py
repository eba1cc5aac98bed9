"""A plan as frames."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas
import pandas
import pyarrow
import shapely

from . import files
from .layers import Layer
from .shared import earth, words
from .shared.cells import unused
from .shared.outcome import Outcome

SITE_TYPES = {"site_id": "int32", "objects": "int32", "is_existing": "bool"}
SITE_TYPES |= dict.fromkeys(["name", "type", "origin_id"], "string")
SITE_TYPES |= dict.fromkeys(["load", "capacity", "cost", "sole_weight"], "float64")
SITE_TYPES |= dict.fromkeys(["max_distance", "mean_distance"], "float64")
DETAILED = {"previous", "roads", "distances"}  # These sources add details, as `explain` does.
OBJECT_DETAILS = ("price", "previous_site_id", "unreachable")


class Plan:
    """What `plan` returns. Every frame is in the coordinate system of the objects."""

    def __init__(self, outcome: Outcome, sources: dict[str, Layer]) -> None:
        self._outcome, self._sources = outcome, sources
        self._input = sources["objects"].frame
        self.summary: dict[str, Any] = outcome.summary
        """The figures of the whole plan, as `occ_summary` gives them."""

    def __str__(self) -> str:
        return "\n".join([*words.sentences(self._outcome), earth.whereabouts(self._outcome)])

    def __repr__(self) -> str:
        return f"<Plan: {words.answer(self._outcome)[0]}>"

    @cached_property
    def sites(self) -> geopandas.GeoDataFrame:
        """A point for each site, with its load, its distances and its `object_ids`."""
        sites, ids = self._outcome.result["sites"], self._outcome.ids
        frame = pandas.DataFrame(self._outcome.sites).astype(SITE_TYPES)
        members = [[ids[row] for row in rows] for rows in sites["object_rows"]]
        return self._placed(frame.assign(object_ids=members), sites["site"])

    @cached_property
    def regions(self) -> geopandas.GeoDataFrame:
        """The same rows, each with the region in which its site may stand."""
        frame = self.sites.drop(columns=["geometry", "object_ids"])
        return self._placed(frame, self._outcome.result["sites"]["feasible_region"])

    @cached_property
    def objects(self) -> geopandas.GeoDataFrame:
        """The input, with `site_id`, `distance` and `status`. A name that it has gets `_2`."""
        outcome, parts = self._outcome, self._outcome.result["objects"]
        # Arrow reads a list several times as fast as pandas does.
        added = {
            "site_id": pandas.Int32Dtype().__from_arrow__(pyarrow.array(outcome.site_ids, "int32")),
            "distance": pyarrow.array(outcome.distances, "float64").to_numpy(False, writable=True),
            "status": pandas.StringDtype().__from_arrow__(pyarrow.array(outcome.statuses, "str")),
        }
        if outcome.request.options.get("explain") or DETAILED & self._sources.keys():
            texts = zip(parts["row"], parts["details"], strict=True)
            details = {row: json.loads(text) for row, text in texts if text}
            for key in OBJECT_DETAILS:
                if found := {row: each[key] for row, each in details.items() if key in each}:
                    added[key] = pandas.array([found.get(row) for row in range(len(self._input))])
        return self._input.assign(**{unused(name, self._input): v for name, v in added.items()})

    @cached_property
    def lines(self) -> geopandas.GeoDataFrame:
        """A line or a route from each site to each of its objects."""
        parts, ids = self._outcome.result["objects"], self._outcome.ids
        served = [i for i, site_id in enumerate(parts["site_id"]) if site_id is not None]
        types = {"site_id": "int32", "weight": "float64", "distance": "float64"}
        frame = pandas.DataFrame({name: [parts[name][i] for i in served] for name in types})
        frame.insert(0, "object_id", [ids[parts["row"][i]] for i in served])
        return self._placed(frame.astype(types), [parts["line"][i] for i in served])

    def to_file(self, *paths: str | os.PathLike[str]) -> None:
        """Writes each of `.gpkg`, `.xlsx`, `.csv` or the report, `.html`: all of them, or none."""
        inputs = [layer.path for name, layer in self._sources.items() if name != "previous"]
        targets = [Path(path) for path in paths]
        files.check(targets, [path for path in inputs if path])
        files.write(self, self._outcome, self._sources["objects"], targets)

    def _placed(self, frame: pandas.DataFrame, wkbs: list[bytes]) -> geopandas.GeoDataFrame:
        shapes = shapely.from_wkb(pandas.Series(wkbs, dtype=object).to_numpy())
        return geopandas.GeoDataFrame(frame, geometry=shapes, crs=self._input.crs)
