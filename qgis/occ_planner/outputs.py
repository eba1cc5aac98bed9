"""The five layers that `occ:plan` writes, all in the CRS of its input."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from .areas import Layout
from .frame import geometry
from .parameters import Values
from .progress import Progress
from .question import TABLES, Question
from .shared.cells import unused
from .shared.outcome import Outcome

# QGIS stacks new layers by these labels, the last in the alphabet on top.
LAYERS = {
    "SITES": ("Sites", QgsProcessing.SourceType.TypeVectorPoint),
    "REGIONS": ("Regions where sites may stand", QgsProcessing.SourceType.TypeVectorAnyGeometry),
    "OBJECTS": ("Objects with their sites", QgsProcessing.SourceType.TypeVectorAnyGeometry),
    "LINES": ("Lines from sites to objects", QgsProcessing.SourceType.TypeVectorLine),
    "AREAS": ("Areas served", QgsProcessing.SourceType.TypeVectorPolygon),
}

_TYPES = QtCore.QMetaType.Type if Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant.Type
_TEXT = _TYPES.QString if Qgis.QGIS_VERSION_INT >= 33800 else _TYPES.String
SITE_FIELDS = {
    "site_id": _TYPES.Int,
    "load": _TYPES.Double,
    "capacity": _TYPES.Double,
    "objects": _TYPES.Int,
    "max_distance": _TYPES.Double,
    "mean_distance": _TYPES.Double,
    "sole_weight": _TYPES.Double,
    "type": _TEXT,
    "cost": _TYPES.Double,
    "is_existing": _TYPES.Bool,
    "origin_id": _TEXT,
    "name": _TEXT,
    "group": _TEXT,
}
LINE_FIELDS = {"site_id": _TYPES.Int, "weight": _TYPES.Double, "distance": _TYPES.Double}
OBJECT_FIELDS = {"site_id": _TYPES.Int, "distance": _TYPES.Double, "status": _TEXT}

# By dimension.
MULTI_TYPES = [
    QgsWkbTypes.Type.MultiPoint,
    QgsWkbTypes.Type.MultiLineString,
    QgsWkbTypes.Type.MultiPolygon,
]
SLIVER_METRES = 0.01

Row = tuple[Any, list[Any]]  # A geometry and its attributes.


def definitions() -> list[Any]:
    """The output parameters. A layer that is not asked for is not computed."""
    return [
        QgsProcessingParameterFeatureSink(name, label, kind, optional=True, createByDefault=True)
        for name, (label, kind) in LAYERS.items()
    ]


def check_destinations(values: Values) -> None:
    """QGIS would replace the whole file, with the layer that is being planned."""
    inputs = [values.layer_file(parameter) for parameter, _ in TABLES.values()]
    for name in LAYERS:
        if (path := values.destination(name)) and _is_among(path, inputs):
            raise QgsProcessingException(
                f"{values.label(name)} would replace “{path}”, an input. Choose another file."
            )


class Outputs:
    """Writes the layers of one plan."""

    def __init__(self, question: Question, outcome: Outcome) -> None:
        self.values, self.objects, self.outcome = question.values, question.objects, outcome
        frame = question.frame
        self.to_input_crs = QgsCoordinateTransform(frame.crs, self.objects.crs, frame.context)
        self.layout = Layout(outcome, frame)
        self.site_attributes = list(map(list, zip(*(outcome.sites[name] for name in SITE_FIELDS))))
        # The field that joins the lines to the objects has one name in both.
        self.key = {unused("object_id", self.objects.fields.names()): _TYPES.LongLong}

    def write(self, progress: Progress) -> dict[str, str]:
        """Gives where each layer went. They are written in turn, so they can share a file."""
        site_fields = _fields(SITE_FIELDS)
        layers = {
            "SITES": (site_fields, QgsWkbTypes.Type.Point, self._sites),
            "REGIONS": (site_fields, MULTI_TYPES[self._region_dimension], self._regions),
            "AREAS": (site_fields, QgsWkbTypes.Type.MultiPolygon, self._areas),
            "LINES": (
                _fields({**self.key, **LINE_FIELDS}),
                QgsWkbTypes.Type.LineString,
                self._lines,
            ),
            "OBJECTS": (self._object_fields(), self.objects.wkb_type, self._objects),
        }
        targets = {name: self._target(name) for name in layers}
        written = {
            name: self._write(name, targets, fields, kind, rows(progress.part(i / 5, (i + 1) / 5)))
            for i, (name, (fields, kind, rows)) in enumerate(layers.items())
        }
        return {name: destination for name, destination in written.items() if destination}

    def _target(self, name: str) -> Any:
        """The parameter's value. A bare path would replace a GeoPackage that others share."""
        given: Any = self.values.parameters.get(name)
        path = self.values.destination(name)
        others = (self.values.destination(other) for other in LAYERS if other != name)
        if not path.lower().endswith(".gpkg") or not _is_among(path, others):
            return given
        uri = QgsDataSourceUri()
        uri.setDatabase(str(Path(path).resolve()))
        uri.setDataSource("", name.lower(), "geom")
        if not hasattr(given, "sink"):
            return f"ogr:{uri.uri()}"
        target = QgsProcessingOutputLayerDefinition(f"ogr:{uri.uri()}", given.destinationProject)
        target.destinationName = given.destinationName
        return target

    def _write(
        self, name: str, targets: dict[str, Any], fields: Any, wkb_type: Any, rows: Iterable[Row]
    ) -> str | None:
        options = {}
        if ".gpkg" in self.values.destination(name).lower() and fields.lookupField("geom") >= 0:
            options["layerOptions"] = [f"GEOMETRY_NAME={unused('geom', fields.names())}"]
        sink, destination = self.values.algorithm.parameterAsSink(
            targets,
            name,
            self.values.context,
            fields,
            wkb_type,
            self.objects.crs,
            createOptions=options,
            **options,
        )
        if sink is None:
            return None
        for shape, attributes in rows:
            feature = QgsFeature(fields)
            feature.setGeometry(shape)
            feature.setAttributes(attributes)
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise QgsProcessingException(f"Could not write {name}: {sink.lastError()}")
        sink.flushBuffer()
        return str(destination)

    def _for_sites(self, shapes: Iterable[Any], progress: Progress) -> Iterator[Row]:
        rows = zip(map(self._reprojected, shapes), self.site_attributes)
        yield from progress.over(rows, len(self.site_attributes))

    def _sites(self, progress: Progress) -> Iterator[Row]:
        yield from self._for_sites(map(geometry, self.outcome.result["sites"]["site"]), progress)

    def _regions(self, progress: Progress) -> Iterator[Row]:
        yield from self._for_sites(map(self._raised, self._region_shapes), progress)

    def _areas(self, progress: Progress) -> Iterator[Row]:
        areas = self.layout.areas(progress)
        yield from self._for_sites((_parts(area, 2) for area in areas), progress)

    def _lines(self, progress: Progress) -> Iterator[Row]:
        parts = self.outcome.result["objects"]
        rows = zip(*(parts[name] for name in ("line", "row", *LINE_FIELDS)))
        for line, row, site_id, *figures in progress.over(rows, len(parts["row"])):
            if site_id is not None:
                yield self._reprojected(geometry(line)), [self.objects.ids[row], site_id, *figures]

    def _object_fields(self) -> Any:
        fields = QgsFields(self.objects.fields)
        # A GeoPackage takes a field `fid` for its key, and fails unless the field is fit for it.
        index, unique = fields.lookupField("fid"), QgsFieldConstraints.Constraint.ConstraintUnique
        is_loose = index >= 0 and not fields[index].constraints().constraints() & unique
        if is_loose and ".gpkg" in self.values.destination("OBJECTS").lower():
            fields.rename(index, unused("input_fid", fields.names()))
        for index, name in enumerate(fields.names()):  # Files tell no letter cases apart.
            fields.rename(index, unused(name, fields.names()[:index]))
        for name, kind in {**self.key, **OBJECT_FIELDS}.items():
            fields.append(QgsField(unused(name, fields.names()), kind))
        return fields

    def _objects(self, progress: Progress) -> Iterator[Row]:
        outcome = self.outcome
        rows = zip(self.objects.features, outcome.site_ids, outcome.distances, outcome.statuses)
        for feature, *added in progress.over(rows, len(outcome.statuses)):
            yield feature.geometry(), [*feature.attributes(), feature.id(), *added]

    @cached_property
    def _region_shapes(self) -> list[Any]:
        return list(map(geometry, self.outcome.result["sites"]["feasible_region"]))

    @cached_property
    def _region_dimension(self) -> int:
        """2 in straight lines and 1 on roads. Options such as `clip` can mix them."""
        regions = (region for region in self._region_shapes if not region.isEmpty())
        return max((int(region.constGet().dimension()) for region in regions), default=2)

    def _raised(self, region: Any) -> Any:
        """A region in the layer's one geometry type; a sliver, if it has fewer dimensions."""
        if not region.isEmpty() and region.constGet().dimension() < self._region_dimension:
            region = region.buffer(SLIVER_METRES / self.layout.metres_per_unit, 1)
            if self._region_dimension == 1:
                region = QgsGeometry(region.constGet().boundary())
        return _parts(region, self._region_dimension)

    def _reprojected(self, shape: Any) -> Any:
        shape = QgsGeometry(shape)
        shape.transform(self.to_input_crs)
        return shape


def _is_among(path: str, others: Iterable[str]) -> bool:
    return any(other and Path(other).resolve() == Path(path).resolve() for other in others)


def _parts(shape: Any, dimension: int) -> Any:
    """The parts of one dimension, as a multipart geometry."""
    parts = shape.asGeometryCollection()
    kept = QgsGeometry.collectGeometry([p for p in parts if p.constGet().dimension() == dimension])
    kept.convertToMultiType()
    return kept


def _fields(types: dict[str, Any]) -> Any:
    fields = QgsFields()
    for name, kind in types.items():
        fields.append(QgsField(name, kind))
    return fields
