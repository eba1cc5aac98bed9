"""Prints a binary's copyright file: our licence, and those of what is linked in.

    python3 -m tools.licences FEATURE   # The extension, as in the Debian package.
    python3 -m tools.licences           # The Python module.

Each crate's own licence files are quoted, and crates with the same text share one copy.
"""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from tools import ROOT

NOTICE_FILES = ("licen", "copying", "copyright", "notice", "unlicen")
APACHE_FILE = "in /usr/share/common-licenses/Apache-2.0"
APACHE_URL = "at https://www.apache.org/licenses/LICENSE-2.0"
APACHE = f"The Apache License, Version 2.0, is {APACHE_FILE}."
STANDARD_LIBRARY = {
    "name": "The Rust standard library",
    "license": "MIT OR Apache-2.0",
    "authors": ["The Rust Project Contributors"],
}


def linked_crates(feature: str | None) -> list[dict[str, Any]]:
    """Cargo's metadata of other people's crates in the library. Macros leave no code of theirs."""
    build = ["--no-default-features", "--features", feature] if feature else []
    crate = "occ_ext" if feature else "occ_plan"
    tree = _cargo("tree", *build, "-p", crate, "-e", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = subprocess.check_output(["rustc", "--print", "host-tuple"], text=True).strip()
    metadata = _cargo("metadata", *build, "--format-version=1", f"--filter-platform={host}")
    return [
        crate
        for crate in json.loads(metadata)["packages"]
        if crate["source"] and (crate["name"], f"v{crate['version']}") in linked
    ]


def notices(crate: dict[str, Any]) -> list[str]:
    """The crate's licence files or, if it ships none, the standard text that it names."""
    files = Path(crate["manifest_path"]).parent.iterdir() if "manifest_path" in crate else []
    texts = [
        file.read_text(errors="replace").strip()
        for file in sorted(files)
        if file.is_file() and file.name.lower().startswith(NOTICE_FILES)
    ]
    if texts:
        return [APACHE if "TERMS AND CONDITIONS FOR USE, REPRO" in text else text for text in texts]
    if "MIT" in crate["license"] and "AND" not in crate["license"]:
        holders = ", ".join(crate["authors"]) or f"The authors of {crate['name']}"
        ours = (ROOT / "LICENSE").read_text().strip()
        return [f"Copyright (c) {holders}\n\n{ours[ours.index('Permission is') :]}"]
    if crate["license"] == "Apache-2.0":
        return [APACHE]
    raise SystemExit(f"{crate['name']} ships no text for its licence, {crate['license']}")


def copyright_file(feature: str | None = None) -> str:
    """The whole text."""
    listed, users = [], defaultdict(list)
    for crate in [STANDARD_LIBRARY, *linked_crates(feature)]:
        name = f"{crate['name']} {crate.get('version', '')}".strip()
        listed.append(f"  {name}: {crate['license']}")
        for text in dict.fromkeys(notices(crate)):
            users[text].append(name)
    sections = [
        f"occ_ext\n\n{(ROOT / 'LICENSE').read_text().strip()}",
        "The library also holds code from these, under the licences below:\n\n" + "\n".join(listed),
        *("\n".join([*names, "", text]) for text, names in users.items()),
    ]
    whole = f"\n\n{'=' * 79}\n".join(sections)
    return whole if feature else whole.replace(APACHE_FILE, APACHE_URL)


def _cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", "--quiet", *arguments], text=True, cwd=ROOT)


if __name__ == "__main__":
    print(copyright_file(*sys.argv[1:]))
