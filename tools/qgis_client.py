"""Drives QGIS without a display."""

import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import qgis.utils
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsDataSourceUri,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsLayerTreeModel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.gui import QgsLayerTreeView, QgsMapCanvas
from qgis.PyQt.QtCore import QSettings, QSize
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QMainWindow

from tools import ROOT, qgis_package
from tools.server import SUPERUSER, Database

DIALOG_SIZE = (860, 885)

_applications: list[Any] = []  # QGIS crashes if its application is collected before its layers.


@contextmanager
def application() -> Iterator[None]:
    """Starts QGIS with a throwaway profile, and the plugin's zip. A process can do so once."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as profile:
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = os.environ["XDG_RUNTIME_DIR"] = profile
        QSettings.setDefaultFormat(QSettings.Format.IniFormat)
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, profile)
        _applications.append(QgsApplication([], True, profile))
        QgsApplication.initQgis()
        shutil.unpack_archive(qgis_package.pack(Path(profile)), Path(profile, "plugins"))
        sys.path += [
            f"{profile}/plugins",
            str(Path(QgsApplication.pkgDataPath(), "python/plugins")),
        ]
        plugin = importlib.import_module("occ_planner").classFactory(None)
        plugin.initProcessing()
        try:
            yield
        finally:
            plugin.unload()
            QgsApplication.exitQgis()


def connection_settings(database: Database, name: str, user: str = SUPERUSER) -> dict[str, str]:
    """The settings that make a saved connection."""
    values = {"host": database.server.host, "port": database.server.port, "database": database.name}
    values |= {"username": user, "saveUsername": "true"}
    return {f"PostgreSQL/connections/{name}/{key}": str(value) for key, value in values.items()}


def save_connection(database: Database, name: str, user: str = SUPERUSER) -> None:
    """Adds a connection to the running QGIS."""
    for key, value in connection_settings(database, name, user).items():
        QgsSettings().setValue(key, value)


def install_plugin(home: Path, database: Database, connection: str) -> dict[str, str]:
    """Makes a profile with the plugin's zip and a connection. Gives qgis_process's environment."""
    profile = home / "profiles/default"
    shutil.unpack_archive(qgis_package.pack(home), profile / "python/plugins")
    file = profile / f"QGIS/QGIS{Qgis.QGIS_VERSION_INT // 10000}.ini"
    settings = QSettings(str(file), QSettings.Format.IniFormat)
    for key, value in connection_settings(database, connection).items():
        settings.setValue(key, value)
    settings.sync()
    return {"QGIS_CUSTOM_CONFIG_PATH": str(home), "QT_QPA_PLATFORM": "offscreen"}


class Log(QgsProcessingFeedback):  # type: ignore[misc]
    """Keeps what a run tells its user."""

    def __init__(self) -> None:
        super().__init__(False)
        self.lines: list[str] = []
        self.steps: list[str] = []

    def pushInfo(self, info: str) -> None:
        self.lines.append(info)

    def pushWarning(self, warning: str) -> None:
        self.lines.append(warning)

    def setProgressText(self, text: str) -> None:
        self.steps.append(text)


def plan(log: Log | None = None, **parameters: Any) -> dict[str, Any]:
    """Runs `occ:plan`, with every output as a temporary layer unless it is given."""
    algorithm = _algorithm()
    outputs = [output.name() for output in algorithm.destinationParameterDefinitions()]
    parameters = dict.fromkeys(outputs, "TEMPORARY_OUTPUT") | parameters
    context, log = QgsProcessingContext(), log or Log()
    context.setProject(QgsProject.instance())
    accepted, why = algorithm.checkParameterValues(parameters, context)
    if not accepted:
        raise QgsProcessingException(why)
    results: dict[str, Any] = algorithm.run(parameters, context, log, {}, False)[0]
    for name in (results.keys() & outputs) - {"REPORT"}:
        opened = QgsProcessingUtils.mapLayerFromString(results[name], context)
        results[name] = context.takeResultLayer(opened.id())
    return results


@contextmanager
def dialog(**parameters: Any) -> Iterator[Any]:
    """Processing's own dialog for `occ:plan`, open and filled in."""
    _desktop()
    module = importlib.import_module("processing.gui.AlgorithmDialog")
    opened = module.AlgorithmDialog(_algorithm())
    opened.setParameters(parameters)
    opened.setStyleSheet("* { font-size: 9pt }")
    opened.showLog()  # Restyling shows every button, until the tab changes.
    opened.showParameters()
    opened.resize(*DIALOG_SIZE)
    opened.show()
    QgsApplication.processEvents()
    try:
        yield opened
    finally:
        opened.close()


@cache
def _desktop() -> None:
    """Stands in for the main window, of which Processing needs little more than a map."""
    window, canvas = QMainWindow(), QgsMapCanvas()
    iface = qgis.utils.iface = MagicMock(mainWindow=lambda: window, mapCanvas=lambda: canvas)
    iface.activeLayer.return_value = iface.browserModel.return_value = None
    iface.tree = QgsLayerTreeModel(QgsProject.instance().layerTreeRoot())
    iface.layerTreeView.return_value = QgsLayerTreeView()
    iface.layerTreeView().setModel(iface.tree)
    importlib.import_module("processing.core.ProcessingConfig").ProcessingConfig.initialize()


def _algorithm() -> Any:
    return QgsApplication.processingRegistry().createAlgorithmById("occ:plan")


def layer(database: Database, source: str, geometry: str, key: str, style: str = "") -> Any:
    """Opens a table, or a query in brackets, with one of the styles in qgis/."""
    uri = QgsDataSourceUri()
    uri.setConnection(
        str(database.server.host), str(database.server.port), database.name, SUPERUSER, ""
    )
    uri.setDataSource("" if source.startswith("(") else "public", source, geometry, "", key)
    opened = QgsVectorLayer(uri.uri(), geometry, "postgres")
    if not opened.isValid():
        raise RuntimeError(f"QGIS cannot open {source}")
    if style:
        message, loaded = opened.loadNamedStyle(str(ROOT / "qgis" / f"{style}.qml"))
        if not loaded:
            raise RuntimeError(message)
    return opened


def render(layers: Sequence[Any], width: int = 1400, zoom: float = 1) -> Any:
    """A picture of the layers, the first on top."""
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    extent = settings.fullExtent()
    extent.scale(1.06 / zoom)
    settings.setExtent(extent)
    settings.setOutputSize(QSize(width, round(width * extent.height() / extent.width())))
    settings.setOutputDpi(120)
    settings.setBackgroundColor(QColor("white"))
    variables = QgsExpressionContext()
    variables.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(variables)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if job.errors():
        raise RuntimeError(job.errors()[0].message)
    return job.renderedImage()
