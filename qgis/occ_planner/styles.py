"""The look of the outputs.

Zoomed out, a city shows as coloured areas, small dots for the sites, and its unserved objects.
The rest appears as a typical site's spread grows on the screen, so it suits any radius.
"""

from __future__ import annotations

from itertools import cycle
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

INK, GREY, RED = "#1d2733", "#7d8793", "#d7191c"
REGION, REGION_EDGE = "255,210,63,22", "156,111,0,170"  # In a dense city, many overlap.

TYPE_MARKERS = [
    ("circle", INK),
    ("triangle", "#0b5cad"),
    ("diamond", "#b3460a"),
    ("star", "#6a2c91"),
    ("pentagon", "#1a7040"),
    ("hexagon", "#a8185c"),
]

# The spread, in millimetres on the screen, from which each is drawn.
DETAIL_FROM = 4  # Lines and served objects.
LABELS_FROM = 9
REGIONS_FROM = 16

FILL = QgsSymbolLayer.Property.PropertyFillColor
STROKE = QgsSymbolLayer.Property.PropertyStrokeColor


def apply(name: str, layer: Any, spread: float) -> None:
    """Styles the output `name`. `spread` is a typical site's reach in metres."""
    if name == "SITES":
        _sites(layer, spread)
    elif name == "OBJECTS":
        _objects(layer, spread)
    elif name == "AREAS":
        symbol = QgsFillSymbol.createSimple({"color": "#a9c8e4", "outline_width": "0.1"})
        _colour_by_site(symbol, FILL, '"site_id"', "42, 92, 100")
        _colour_by_site(symbol, STROKE, '"site_id"', "60, 65, 160")
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    elif name == "LINES":
        symbol = QgsLineSymbol.createSimple({"color": GREY, "width": "0.12"})
        _colour_by_site(symbol, STROKE, '"site_id"', "70, 65, 130")
        layer.setRenderer(_rules((symbol, "", "", _scale(spread, DETAIL_FROM))))
    else:
        is_new, scale = f"NOT {_is_existing(layer)}", _scale(spread, REGIONS_FROM)
        layer.setRenderer(_rules((_region_symbol(layer), is_new, "Of a new site", scale)))


def store(name: str, layer: Any) -> None:
    """Makes its look the default in its GeoPackage."""
    # That of an earlier run goes first. QGIS would stop to ask, even in a script.
    own, keys, names = layer.listStylesInDatabase()[:3]
    for key, stored in list(zip(keys, names))[: max(own, 0)]:
        if stored == name:
            layer.deleteStyleFromDatabase(key)
    (getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase)(name, "", True, "")


def _sites(layer: Any, spread: float) -> None:
    is_existing, rules = _is_existing(layer), []
    types = sorted(filter(None, layer.uniqueValues(layer.fields().lookupField("type"))))
    for name, (shape, colour) in zip(types or [None], cycle(TYPE_MARKERS)):
        look = {"name": shape, "color": colour, "outline_style": "no"}
        marker = QgsMarkerSymbol.createSimple(
            {**look, "size": "2.6" if shape == "circle" else "3.6"}
        )
        of_type = QgsExpression.createFieldEqualityExpression("type", name) if name else "true"
        rules.append((marker, f"NOT {is_existing} AND {of_type}", name or "New site", 0))
    existing = QgsMarkerSymbol.createSimple(
        {"name": "square", "color": "white", "outline_color": INK, "outline_width": "0.5"}
    )
    rules.append((existing, is_existing, "Existing site", 0))
    for marker, *_ in rules:
        _shrink_when_far(marker, spread)
    layer.setRenderer(_rules(*rules))

    text = QgsTextFormat()
    text.setSize(8)
    text.setColor(QColor(INK))
    halo = text.buffer()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.setFormat(text)
    labels.fieldName = "site_id"
    labels.dist = 1.6
    labels.scaleVisibility, labels.minimumScale = True, _scale(spread, LABELS_FROM)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _shrink_when_far(marker: Any, spread: float) -> None:
    """Keeps it under 0.3 of the spread on the screen, for as long as it can still be seen."""
    size = f"clamp(0.7, 300 * {spread:.0f} / @map_scale, {marker.size()})"
    marker.setDataDefinedSize(QgsProperty.fromExpression(size))


def _is_existing(layer: Any) -> str:
    """That field, whose name a shapefile cuts to ten letters."""
    return next(f'"{name}"' for name in layer.fields().names() if name.startswith("is_existin"))


def _objects(layer: Any, spread: float) -> None:
    # The added fields come last, and have a suffix if the input has their names already.
    site_id, _, status = map(QgsExpression.quotedColumnRef, layer.fields().names()[-3:])
    served, left_out = _plain_symbol(layer, GREY, 0.8), _plain_symbol(layer, RED, 1.3)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        _shrink_when_far(left_out, spread)
    is_line = layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry
    _colour_by_site(served, STROKE if is_line else FILL, site_id, "85, 55, 255")
    layer.setRenderer(
        _rules(
            (served, f"{status} = 'served'", "Served", _scale(spread, DETAIL_FROM)),
            (left_out, f"{status} <> 'served'", "Not served, or only in part", 0),
        )
    )


def _plain_symbol(layer: Any, colour: str, size: float) -> Any:
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        return QgsLineSymbol.createSimple({"color": colour, "width": str(size / 2)})
    flat = {"color": colour, "outline_style": "no", "size": str(size)}
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        return QgsFillSymbol.createSimple(flat)
    return QgsMarkerSymbol.createSimple(flat)


def _region_symbol(layer: Any) -> Any:
    if layer.geometryType() != QgsWkbTypes.GeometryType.PolygonGeometry:
        return _plain_symbol(layer, "#f2b600", 2)
    outline = {"outline_color": REGION_EDGE, "outline_width": "0.2", "joinstyle": "round"}
    return QgsFillSymbol.createSimple({"color": REGION, **outline})


def _colour_by_site(symbol: Any, part: Any, site_id: str, saturation_value_alpha: str) -> None:
    """Neighbours have close ids, which the golden angle turns into hues far apart."""
    colour = f"color_hsva({site_id} * 137 % 360, {saturation_value_alpha})"
    symbol.symbolLayer(0).setDataDefinedProperty(part, QgsProperty.fromExpression(colour))


def _rules(*rules: tuple[Any, str, str, int]) -> Any:
    """From a symbol, a filter, a label, and the scale beyond which it is hidden (0 for none)."""
    root = QgsRuleBasedRenderer.Rule(None)
    for symbol, condition, label, scale in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, scale, condition, label))
    return QgsRuleBasedRenderer(root)


def _scale(spread: float, millimetres: float) -> int:
    """The denominator of the scale at which `spread` is that long on the screen."""
    return round(1000 * spread / millimetres)
