"""The PostgreSQL installation that `PG_CONFIG` names, and a private mirror of it."""

import os
import shutil
import subprocess
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from tools import ROOT

TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


@cache
def pg_config(item: str) -> str:
    """One of `pg_config`'s answers, such as `bindir`."""
    command = [os.environ.get("PG_CONFIG") or "pg_config", f"--{item}"]
    return subprocess.run(command, check=True, text=True, capture_output=True).stdout.strip()


def program(name: str) -> str:
    """The installation's own copy of a program, or else the name, to be found on PATH."""
    return shutil.which(name, path=pg_config("bindir")) or name


def built_files() -> list[Path]:
    """The extension as last built in this checkout."""
    library = TARGET / "release/libocc_ext.so"
    if not library.exists():
        raise FileNotFoundError(f"{library} is missing: run `make build` first")
    return [library, ROOT / "occ_ext.control", *sorted(ROOT.glob("sql/occ_ext--*.sql"))]


class Mirror:
    """The installation again under `root`, as links, with no occ_ext but the one added to it.

    PostgreSQL finds its libraries and extensions relative to its executable. So a copy of that
    one file loads the build under test, and nothing is written to the installation itself.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.libraries = self.relocated("pkglibdir")
        self.extensions = self.relocated("sharedir") / "extension"
        self.postgres = self.relocated("bindir") / "postgres"

        self._copy_executable()
        # Inner directories come first, so that an outer one does not link over them.
        _link_entries(Path(pg_config("sharedir"), "extension"), self.extensions)
        _link_entries(Path(pg_config("sharedir")), self.extensions.parent)
        _link_entries(Path(pg_config("pkglibdir")), self.libraries)
        if Path(pg_config("libdir")) in Path(pg_config("pkglibdir")).parents:
            _link_entries(Path(pg_config("libdir")), self.relocated("libdir"))

    def _copy_executable(self) -> None:
        executable = Path(program("postgres")).read_bytes()
        # conda's builds use absolute paths instead, padded with zeros so that they can be changed.
        for directory in ("sharedir", "pkglibdir"):
            new = os.fsencode(self.relocated(directory)) + b"\0"
            old = os.fsencode(pg_config(directory)).ljust(len(new), b"\0")
            executable = executable.replace(old, new)
        self.postgres.parent.mkdir(parents=True)
        self.postgres.write_bytes(executable)
        self.postgres.chmod(0o755)

    def relocated(self, directory: str) -> Path:
        """Where one of `pg_config`'s directories lies in the mirror."""
        return self.root / Path(pg_config(directory)).relative_to("/")

    def add(self, files: Iterable[Path]) -> None:
        """Copies in the extension's library, control file or scripts."""
        for file in files:
            copy = self.extensions / file.name
            if file.suffix == ".so":
                copy = self.libraries / file.name.removeprefix("lib")
            copy.unlink(missing_ok=True)  # Never write through a link into the installation.
            shutil.copyfile(file, copy)


def _link_entries(source: Path, mirror: Path) -> None:
    mirror.mkdir(parents=True, exist_ok=True)
    for entry in source.iterdir():
        link = mirror / entry.name
        if not entry.name.startswith("occ_ext") and not link.exists():
            link.symlink_to(entry)
