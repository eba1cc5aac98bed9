"""Packs the QGIS plugin, with the solver for one system and the manual as its help.

python3 -m tools.qgis_package DIRECTORY [WHEEL]
"""

import configparser
import re
import sys
import sysconfig
import zipfile
from collections.abc import Iterator
from pathlib import Path

import markdown

from tools import ROOT, licences
from tools.installation import TARGET

PLUGIN = ROOT / "qgis/occ_planner"
SHARED = ROOT / "python/occ_plan/shared"
PAGE = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><title>OCC Planner</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: auto; padding: 1rem }}
img {{ max-width: 100% }} pre {{ overflow: auto }} table {{ border-collapse: collapse }}
td, th {{ padding: .3rem .6rem; border-bottom: 1px solid #ddd; text-align: left }}
</style>
{}
"""


def pack(directory: Path, wheel: Path | None = None) -> Path:
    """Gives the zip. Without a wheel, the solver is that of the last build."""
    if wheel:
        system = wheel.stem.rpartition("-")[2].partition(".")[0]
        with zipfile.ZipFile(wheel) as packed:
            [name] = [n for n in packed.namelist() if re.search(r"/_native.*\.(so|pyd)$", n)]
            solver = Path(name).name, packed.read(name)
    else:
        system = sysconfig.get_platform().replace("-", "_")
        solver = "_native.abi3.so", (TARGET / "release/lib_native.so").read_bytes()

    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN / "metadata.txt", "utf-8")
    directory.mkdir(parents=True, exist_ok=True)
    file = directory / f"occ_planner-{metadata['general']['version']}-{system}.zip"
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as package:
        for name, content in [solver, *_sources(), *_manual()]:
            package.writestr(f"occ_planner/{name}", content)
    return file.resolve()


def _sources() -> Iterator[tuple[str, bytes]]:
    yield "LICENSE", licences.copyright_file().encode()
    for folder, prefix in ((PLUGIN, ""), (SHARED, "shared/")):
        for file in sorted(folder.iterdir()):
            if file.is_file() and not file.is_symlink() and not file.name.startswith("."):
                yield prefix + file.name, file.read_bytes()


def _manual() -> Iterator[tuple[str, bytes]]:
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        text = re.sub(r"^(```\w+) \w+$", r"\1", page.read_text("utf-8"), flags=re.MULTILINE)
        body = markdown.markdown(text, extensions=["fenced_code", "tables", "toc"])
        body = re.sub(r'(href="[^":]*)\.md\b', r"\1.html", body)
        name = page.relative_to(ROOT).with_suffix(".html").as_posix()
        yield f"help/{name}", PAGE.format(body).encode()
    for image in sorted(ROOT.glob("docs/img/*")):
        yield f"help/docs/img/{image.name}", image.read_bytes()


if __name__ == "__main__":
    print(pack(*map(Path, sys.argv[1:])))
