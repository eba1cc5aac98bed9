"""The ways to install. Each goes into a throwaway server that starts without occ_ext."""

import os
import shutil
import subprocess

import pytest

from tools import ROOT
from tools.installation import TARGET

pytestmark = pytest.mark.system


def run(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


def assert_plans(server):
    with server.create_occ_database("installed").connect() as db:
        points = "SELECT x AS id, ST_MakePoint(x, 0) FROM unnest('{0, 2, 9}'::int[]) x"
        groups = db.column("SELECT object_ids FROM occ_query(%s, 1, 5) ORDER BY 1", [points])
    assert groups == [[0, 2], [9]]


def test_package_installs_works_and_is_removed(start_server, tmp_path):
    package = run(ROOT / "scripts/package", tmp_path).strip()
    name = run("dpkg-deb", "--field", package, "Package").strip()
    depends = run("dpkg-deb", "--field", package, "Depends")
    assert "postgis" in depends
    assert "libc6" in depends
    run("apt-get", "install", "--simulate", package)

    # dpkg gets a database of its own, which is why apt had to check the dependencies.
    server = start_server(files=[])
    (tmp_path / "dpkg/updates").mkdir(parents=True)
    (tmp_path / "dpkg/status").touch()
    dpkg = [
        "dpkg",
        f"--instdir={server.mirror.root}",
        f"--admindir={tmp_path / 'dpkg'}",
        f"--log={tmp_path / 'dpkg.log'}",
        "--force-not-root,depends,bad-path",
    ]
    run(*dpkg, "--install", package)
    assert_plans(server)

    # It must need nothing from the checkout or from Rust's directories.
    library = server.mirror.libraries / "occ_ext.so"
    assert not [line for line in run("dpkg-deb", "-c", package).splitlines() if line[0] == "l"]
    linked = [word for word in run("ldd", library).split() if word.startswith("/")]
    assert linked
    assert all(path.startswith(("/lib", "/usr/lib")) for path in linked)

    run(*dpkg, "--remove", name)
    assert list(server.mirror.root.rglob("occ_ext*")) == []


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_clone_of_the_last_commit_installs(start_server, tmp_path):
    clone = tmp_path / "clone"
    run("git", "clone", "--quiet", ROOT.as_uri(), clone)
    # Compiled dependencies save minutes. The project's own crates are built from the clone.
    shutil.copytree(
        TARGET / "release",
        clone / "target/release",
        ignore=shutil.ignore_patterns("*occ_ext*", "*occ_core*", "incremental", "examples"),
    )
    server = start_server(files=[])
    env = {k: v for k, v in os.environ.items() if k not in ("CARGO_TARGET_DIR", "MAKEFLAGS")}

    run("make", "install", f"DESTDIR={server.mirror.root}", cwd=clone, env=env)

    shutil.rmtree(clone)
    assert_plans(server)
