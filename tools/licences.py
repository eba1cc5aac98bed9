"""Prints the copyright file of the Debian package: our licence, and those of what is linked in.

    python3 -m tools.licences FEATURE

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
APACHE = "The Apache License, Version 2.0, is in /usr/share/common-licenses/Apache-2.0."
STANDARD_LIBRARY = {
    "name": "The Rust standard library",
    "license": "MIT OR Apache-2.0",
    "authors": ["The Rust Project Contributors"],
}


def linked_crates(feature: str) -> list[dict[str, Any]]:
    """Cargo's metadata of other people's crates in the library. Macros leave no code of theirs."""
    build = ["--no-default-features", "--features", feature]
    tree = _cargo("tree", *build, "-p", "occ_ext", "-e", "normal,no-proc-macro", "--prefix", "none")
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


def copyright_file(feature: str) -> str:
    """The whole text."""
    listed, users = [], defaultdict(list)
    for crate in [STANDARD_LIBRARY, *linked_crates(feature)]:
        name = f"{crate['name']} {crate.get('version', '')}".strip()
        listed.append(f"  {name}: {crate['license']}")
        for text in dict.fromkeys(notices(crate)):
            users[text].append(name)
    sections = [
        f"occ_ext\n\n{(ROOT / 'LICENSE').read_text().strip()}",
        "occ_ext.so also holds code from these, under the licences below:\n\n" + "\n".join(listed),
        *("\n".join([*names, "", text]) for text, names in users.items()),
    ]
    return f"\n\n{'=' * 79}\n".join(sections)


def _cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", "--quiet", *arguments], text=True, cwd=ROOT)


if __name__ == "__main__":
    print(copyright_file(sys.argv[1]))
