"""Runs the examples on a page of the manual, and rewrites its generated parts.

A fenced block marked `sql` runs in psql, and one marked `sh run` in a shell. A block marked
`text` right after one is its output. `text sample` is output that depends on the search's luck.
"""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from tools import ROOT
from tools.server import Database

FENCE = re.compile(r"^```(?P<kind>[^\n]*)\n(?P<text>.*?)^```$", re.MULTILINE | re.DOTALL)
DATABASE = "gis"  # The name that the manual's commands use.
# Replacements that let the page on jobs run on a server that has not loaded pg_cron.
WITHOUT_CRON = {
    "CREATE EXTENSION pg_cron;": "",
    "SELECT cron.": "-- ",
    "SELECT jobname, status, return_message, start_time\nFROM cron.": "-- ",
}


@dataclass
class Example:
    """A block that ran."""

    source: str
    output: str
    shown: re.Match[str] | None

    @property
    def is_sample(self) -> bool:
        """Whether the output on the page may differ from run to run."""
        return self.shown is not None and self.shown["kind"] == "text sample"


def block(page: Path, containing: str) -> str:
    """The text of the page's one block that holds a phrase."""
    [text] = [b["text"] for b in FENCE.finditer(page.read_text()) if containing in b["text"]]
    return str(text)


def run_page(
    page: Path, database: Database, directory: Path, replace: Mapping[str, str] | None = None
) -> list[Example]:
    """Runs a page's blocks in order, on one connection, with `directory` as the reader's own.

    `replace` puts real names for the page's made-up ones, such as a host's.
    """
    text = page.read_text()
    blocks = list(FENCE.finditer(text))
    (directory / "examples").symlink_to(ROOT / "examples")

    with tempfile.TemporaryDirectory() as scratch:
        script, steps = [], []
        for number, (this, following) in enumerate(zip_longest(blocks, blocks[1:])):
            source, output = this["text"], Path(scratch, str(number))
            for made_up, real in (replace or {}).items():
                source = source.replace(made_up, real)
            if this["kind"] == "sql":
                script += [f"\\o {output}", source, ";"]
            elif this["kind"] == "sh run":
                output.with_suffix(".sh").write_text(source)
                script.append(
                    f"\\! sh -e {output}.sh >{output} 2>&1 || mv {output} {output}.failed"
                )
            else:
                continue
            is_output = (
                following
                and following["kind"].startswith("text")
                and not text[this.end() : following.start()].strip()
            )
            steps.append((source, output, following if is_output else None))

        try:
            options = ["-Xq", "-v", "ON_ERROR_STOP=1", "-P", "footer=off"]
            database.run("psql", *options, input="\n".join(script), cwd=directory)
        finally:
            for failed in Path(scratch).glob("*.failed"):
                raise RuntimeError(f"a command on {page.name} failed:\n{failed.read_text()}")
        return [Example(source, output.read_text(), shown) for source, output, shown in steps]


def write_samples(page: Path, examples: list[Example]) -> None:
    """Replaces the page's sample output with what its examples just gave."""
    text = page.read_text()
    for example in reversed(examples):
        if example.shown and example.is_sample:
            start, end = example.shown.span("text")
            lines = [line.rstrip() + "\n" for line in example.output.rstrip().splitlines()]
            text = text[:start] + "".join(lines) + text[end:]
    page.write_text(text)


def write_section(page: Path, name: str, content: str) -> None:
    """Replaces what stands between the comments `<!-- name -->` and `<!-- /name -->`."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = page.read_text().split(opening)
    _, after = rest.split(closing)
    page.write_text(f"{before}{opening}\n{content.strip()}\n{closing}{after}")
