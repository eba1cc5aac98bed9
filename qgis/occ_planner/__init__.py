"""OCC Planner: the Processing algorithm `occ:plan`, which plans QGIS layers.

A run flows one way:

    parameters  the dialog's fields
    question    their request, with the layers read by `sources` and `roads` into one `frame`
    _native     the solver; or that of a `server`, over a `connection`
    outputs     the five layers, with `areas` and `styles`
    messages    a refusal in the dialog's words

`shared` is the folder of that name in the Python package, which has the sentences and the report.

It runs on QGIS 3.22 to 4: Qt comes through `qgis.PyQt`, and every enum is named with its scope.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. `iface` is None under qgis_process."""
    from .plugin import Plugin

    return Plugin()
