"""OCC Planner: the Processing algorithm `occ:plan`, which plans QGIS layers with occ_ext.

A run flows one way:

    parameters  the dialog's fields, read into a `Request`
    sources     the layers, copied into temporary tables over a `connection`
    plan        the one solve, and its rows
    report      the plan in words
    outputs     the five layers, with `areas` and `styles`

It runs on QGIS 3.22 to 4: Qt comes through `qgis.PyQt`, and every enum is named with its scope.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. `iface` is None under qgis_process."""
    from .plugin import Plugin

    return Plugin()
