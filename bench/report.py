"""Where results go: the terminal, and either target/bench or the manual."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from tools import ROOT, manual, plots
from tools.server import Database


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """A Markdown table, padded to be read as it is. Numbers follow the text, set right."""
    cells = [[f"{c:,}" if isinstance(c, int) else str(c) for c in row] for row in [header, *rows]]
    columns = []
    for index, column in enumerate(zip(*cells, strict=True)):
        width = max(4, *map(len, column))
        pad, end = (str.ljust, "-") if index < text_columns else (str.rjust, ":")
        top, *rest = (pad(cell, width) for cell in column)
        columns.append([top, end.rjust(width, "-"), *rest])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def machine(database: Database, threads: int | None = None) -> str:
    """A sentence on what the figures were measured on."""
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    with database.connect() as session:
        session.execute("SELECT occ_region(ST_MakePoint(0, 0), 1)")  # Defines the settings.
        postgres, postgis, default_threads = session.row(
            """SELECT split_part(current_setting('server_version'), ' ', 1), postgis_lib_version(),
                      current_setting('occ.max_threads')"""
        )
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of"
        f" {models[0] if models else platform.machine()}, with PostgreSQL {postgres},"
        f" PostGIS {postgis} and `occ.max_threads = {threads or default_threads}`."
    )


class Report:
    """Writes sections and plots, to the manual if they are to be published."""

    def __init__(self, publish: bool, output: Path) -> None:
        self.publish = publish
        self.directory = ROOT / "docs" if publish else output

    def plot(self, figure: Any, name: str, description: str) -> str:
        """Saves a figure, and returns the Markdown that shows it."""
        plots.save(figure, self.directory / f"img/{name}.svg")
        return f"![{description}](img/{name}.svg)"

    def section(self, page: str, name: str, *paragraphs: str) -> None:
        """Prints a section and stores it. `page` is where it stands when published."""
        text = "\n\n".join(paragraphs)
        file = ROOT / page if self.publish else self.directory / f"{name}.md"
        if self.publish:
            manual.write_section(file, name, text)
        else:
            self.directory.mkdir(parents=True, exist_ok=True)
            file.write_text(text + "\n")
        print(f"\n{text}\n\n==> Wrote {file}\n", flush=True)
