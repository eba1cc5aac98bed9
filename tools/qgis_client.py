"""Drives QGIS without a display."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL import Image
from qgis.core import (
    QgsApplication,
    QgsDataSourceUri,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsMarkerSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

from tools import ROOT
from tools.server import PORT, SUPERUSER, Database

_applications: list[Any] = []  # QGIS crashes if its application is collected before its layers.


@contextmanager
def application() -> Iterator[None]:
    """Starts QGIS with a throwaway profile. A process can do so once."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as profile:
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = os.environ["XDG_RUNTIME_DIR"] = profile
        _applications.append(QgsApplication([], False, profile))
        QgsApplication.initQgis()
        try:
            yield
        finally:
            QgsApplication.exitQgis()


def layer(database: Database, source: str, geometry: str, key: str, style: str = "") -> Any:
    """Opens a table, or a query in brackets, with one of the styles in qgis/."""
    uri = QgsDataSourceUri()
    uri.setConnection(str(database.server.host), str(PORT), database.name, SUPERUSER, "")
    uri.setDataSource("" if source.startswith("(") else "public", source, geometry, "", key)
    opened = QgsVectorLayer(uri.uri(), geometry, "postgres")
    if not opened.isValid():
        raise RuntimeError(f"QGIS cannot open {source}")
    if style:
        message, loaded = opened.loadNamedStyle(str(ROOT / "qgis" / f"{style}.qml"))
        if not loaded:
            raise RuntimeError(message)
    return opened


def render(layers: Sequence[Any], width: int = 1400) -> Any:
    """A picture of the layers, the first on top."""
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    extent = settings.fullExtent()
    extent.scale(1.06)
    settings.setExtent(extent)
    settings.setOutputSize(QSize(width, round(width * extent.height() / extent.width())))
    settings.setOutputDpi(120)
    settings.setBackgroundColor(QColor("white"))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if job.errors():
        raise RuntimeError(job.errors()[0].message)
    return job.renderedImage()


def render_manual_map(database: Database, file: Path) -> None:
    """Draws the views of docs/qgis.md in the shipped styles."""
    homes = layer(database, "homes", "geom", "id")
    dot = {"color": "#5b6572", "size": "0.7", "outline_style": "no"}
    homes.renderer().setSymbol(QgsMarkerSymbol.createSimple(dot))
    layers = [
        layer(database, "plan", "site", "site_id", "sites"),
        layer(database, "plan", "feasible_region", "site_id", "regions"),
        homes,
        layer(database, "plan_lines", "geom", "id", "lines"),
    ]
    render(layers).save(str(file))
    # A palette makes the file a third of the size.
    Image.open(file).convert("RGB").quantize(method=Image.FASTOCTREE).save(file, optimize=True)
