"""The pictures of docs/qgis.md: the plugin's dialog, and its plan of the example town."""

from pathlib import Path
from typing import Any

from PIL import Image
from qgis.core import QgsFillSymbol, QgsLineSymbol, QgsProject

from tools import qgis_client
from tools.server import Database


def draw(database: Database, directory: Path) -> None:
    """Writes qgis.png and qgis-dialog.png, in a running QGIS, from a database with the town."""
    layers = {}
    for table in ("homes", "roads", "river", "lockers"):
        layers[table] = qgis_client.layer(database, table, "geom", "id")
        layers[table].setName(table)
    QgsProject.instance().addMapLayers(layers.values())
    parameters = {
        "INPUT": layers["homes"],
        "RADIUS": 250,
        "CAPACITY": 100,
        "WEIGHT": "households",
        "ROADS": layers["roads"],
        "EXISTING": layers["lockers"],
        "EXISTING_CAPACITY": "capacity",
        "EXCLUDE": layers["river"],
    }
    try:
        with qgis_client.dialog(**parameters) as dialog:
            _save(dialog.grab(), directory / "qgis-dialog.png")
        results = qgis_client.plan(**parameters)
        water = QgsFillSymbol.createSimple({"color": "#b5d9f0", "outline_style": "no"})
        layers["river"].renderer().setSymbol(water)
        layers["roads"].renderer().setSymbol(QgsLineSymbol.createSimple({"color": "#d6d1c7"}))
        stack = [results[name] for name in ("SITES", "REGIONS", "OBJECTS", "LINES", "AREAS")]
        image = qgis_client.render([*stack, layers["roads"], layers["river"]], zoom=1.5)
        _save(image, directory / "qgis.png")
    finally:
        QgsProject.instance().clear()


def _save(picture: Any, file: Path) -> None:
    picture.save(str(file))
    # A palette makes the file a third of the size.
    Image.open(file).convert("RGB").quantize(method=Image.FASTOCTREE).save(file, optimize=True)
