"""The five layers that `occ:plan` writes, all in the CRS of its input."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterFeatureSink,
    QgsProcessingUtils,
    QgsUnitTypes,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from .areas import Layout
from .parameters import Values
from .plan import Assignment, Plan, Site, geometry
from .progress import Progress
from .sources import Frame, Source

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
}
LINE_FIELDS = {
    "object_id": _TYPES.LongLong,
    "site_id": _TYPES.Int,
    "weight": _TYPES.Double,
    "distance": _TYPES.Double,
}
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


class Outputs:
    """Writes the layers of one plan."""

    def __init__(self, values: Values, plan: Plan, objects: Source, frame: Frame) -> None:
        self.values, self.plan, self.objects = values, plan, objects
        self.to_input_crs = QgsCoordinateTransform(frame.crs, objects.crs, frame.context)
        self.metres_per_unit = QgsUnitTypes.fromUnitToUnitFactor(
            frame.crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters
        )
        self.layout = Layout(plan, self.metres_per_unit, frame.crs.isGeographic())

    def write(self, progress: Progress) -> dict[str, str]:
        """Gives where each layer went. They are written in turn, so they can share a file."""
        site_fields = _fields(SITE_FIELDS)
        layers = {
            "SITES": (site_fields, QgsWkbTypes.Type.Point, self._sites),
            "REGIONS": (site_fields, MULTI_TYPES[self._region_dimension], self._regions),
            "AREAS": (site_fields, QgsWkbTypes.Type.MultiPolygon, self._areas),
            "LINES": (_fields(LINE_FIELDS), QgsWkbTypes.Type.LineString, self._lines),
            "OBJECTS": (self._object_fields(), self.objects.wkb_type, self._objects),
        }
        written = {
            name: self._write(name, fields, kind, rows(progress.part(i / 5, (i + 1) / 5)))
            for i, (name, (fields, kind, rows)) in enumerate(layers.items())
        }
        return {name: destination for name, destination in written.items() if destination}

    def _write(self, name: str, fields: Any, wkb_type: Any, rows: Iterable[Row]) -> str | None:
        algorithm, parameters = self.values.algorithm, self.values.parameters
        sink, destination = algorithm.parameterAsSink(
            parameters, name, self.values.context, fields, wkb_type, self.objects.crs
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

    def _sites(self, progress: Progress) -> Iterator[Row]:
        for site in progress.over(self.plan.sites, len(self.plan.sites)):
            yield self._reprojected(site.point), _attributes(site)

    def _regions(self, progress: Progress) -> Iterator[Row]:
        for site in progress.over(self.plan.sites, len(self.plan.sites)):
            yield self._reprojected(self._raised(site.region)), _attributes(site)

    def _areas(self, progress: Progress) -> Iterator[Row]:
        areas = self.layout.areas(progress)
        for site in self.plan.sites:
            yield self._reprojected(_parts(areas[site.site_id], 2)), _attributes(site)

    def _lines(self, progress: Progress) -> Iterator[Row]:
        for row in progress.over(self.plan.assignments, len(self.plan.assignments)):
            if row.site_id is not None:
                attributes = [getattr(row, field) for field in LINE_FIELDS]
                yield self._reprojected(geometry(row.line)), attributes

    def _object_fields(self) -> Any:
        fields = QgsFields(self.objects.fields)
        # A GeoPackage takes a field `fid` for its key, and fails unless the field is fit for it.
        index, unique = fields.lookupField("fid"), QgsFieldConstraints.Constraint.ConstraintUnique
        is_loose = index >= 0 and not fields[index].constraints().constraints() & unique
        if is_loose and ".gpkg" in self.values.destination("OBJECTS").lower():
            fields.rename(index, "input_fid")
        return QgsProcessingUtils.combineFields(fields, _fields(OBJECT_FIELDS))

    def _objects(self, progress: Progress) -> Iterator[Row]:
        """One row for each feature. One that is split shows the site with its largest part."""
        main: dict[int, Assignment] = {}
        for part in sorted(self.plan.assignments, key=lambda a: (bool(a.site_id), a.weight or 0)):
            main[part.object_id] = part
        for feature in self.objects.features(progress):
            row = main.get(feature.id())
            if row is None:
                raise QgsProcessingException(f"“{self.objects.name}” changed during the run.")
            added = [getattr(row, field) for field in OBJECT_FIELDS]
            yield feature.geometry(), feature.attributes() + added

    @cached_property
    def _region_dimension(self) -> int:
        """2 in straight lines and 1 on roads. Options such as `clip` can mix them."""
        regions = (site.region for site in self.plan.sites if not site.region.isEmpty())
        return max((int(region.constGet().dimension()) for region in regions), default=2)

    def _raised(self, region: Any) -> Any:
        """A region in the layer's one geometry type; a sliver, if it has fewer dimensions."""
        if not region.isEmpty() and region.constGet().dimension() < self._region_dimension:
            region = region.buffer(SLIVER_METRES / self.metres_per_unit, 1)
            if self._region_dimension == 1:
                region = QgsGeometry(region.constGet().boundary())
        return _parts(region, self._region_dimension)

    def _reprojected(self, shape: Any) -> Any:
        shape = QgsGeometry(shape)
        shape.transform(self.to_input_crs)
        return shape


def _parts(shape: Any, dimension: int) -> Any:
    """The parts of one dimension, as a multipart geometry."""
    parts = shape.asGeometryCollection()
    kept = QgsGeometry.collectGeometry([p for p in parts if p.constGet().dimension() == dimension])
    kept.convertToMultiType()
    return kept


def _attributes(site: Site) -> list[Any]:
    known = {**site.details, **site._asdict()}
    return [known.get(field) for field in SITE_FIELDS]


def _fields(types: dict[str, Any]) -> Any:
    fields = QgsFields()
    for name, kind in types.items():
        fields.append(QgsField(name, kind))
    return fields
