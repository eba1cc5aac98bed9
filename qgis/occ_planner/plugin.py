"""Registers the provider `occ` with Processing."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import ICON, PlanAlgorithm


class Provider(QgsProcessingProvider):
    """The plugin's folder in the Processing toolbox."""

    def id(self) -> str:
        return "occ"

    def name(self) -> str:
        return "OCC Planner"

    def icon(self) -> Any:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(PlanAlgorithm())


class Plugin:
    """The desktop calls `initGui`, and qgis_process `initProcessing`."""

    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
