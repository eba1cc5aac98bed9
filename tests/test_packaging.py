"""The ways to install. Each goes into a throwaway server that starts without occ_ext."""

import gzip
import json
import os
import re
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


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return run(ROOT / "scripts/package", tmp_path_factory.mktemp("package")).strip()


def test_package_has_a_changelog_and_the_licences_of_what_it_links(package, tmp_path):
    run("dpkg-deb", "--extract", package, tmp_path)
    [docs] = tmp_path.glob("usr/share/doc/*")
    changelog = gzip.decompress((docs / "changelog.gz").read_bytes()).decode()
    parsed = subprocess.run(
        ["dpkg-parsechangelog", "--all", "-l-"], input=changelog, text=True, capture_output=True
    )
    assert parsed.stderr == ""
    assert run("dpkg-deb", "--field", package, "Package").strip() in parsed.stdout
    assert f"Version: {run('dpkg-deb', '--field', package, 'Version')}" in parsed.stdout

    # The library names the source of each crate that can panic, which tells what is in it.
    [library] = tmp_path.rglob("occ_ext.so")
    inside = re.findall(rb"registry/src/[^/]+/([\w-]+)-(\d[\w.+-]*)/src", library.read_bytes())
    crates = {f"{name.decode()} {version.decode()}" for name, version in inside}
    assert "pgrx 0.18.1" in crates
    _, listed, *texts = (docs / "copyright").read_text().split("=" * 79)
    for crate in crates:
        assert f"  {crate}: " in listed
        assert any(f"\n{crate}\n" in text for text in texts), crate


def test_meta_json_describes_this_release():
    meta = json.loads((ROOT / "META.json").read_text())
    provided = meta["provides"]["occ_ext"]
    assert meta["version"] == provided["version"]
    assert f"default_version = '{meta['version']}'" in (ROOT / "occ_ext.control").read_text()
    assert provided["file"] == f"sql/occ_ext--{meta['version']}.sql"
    assert (ROOT / provided["file"]).exists()


def test_package_installs_works_and_is_removed(package, start_server, tmp_path):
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
def test_pgxn_installs_the_source_zip_of_the_last_commit(start_server, tmp_path):
    source = run(ROOT / "scripts/dist", tmp_path).strip()
    # Compiled dependencies save minutes. The project's own crates are built from the zip.
    shutil.copytree(
        TARGET / "release",
        tmp_path / "target/release",
        ignore=shutil.ignore_patterns("*occ_*", "incremental", "examples"),
    )
    # So does not optimising them. pgxn unpacks under TMPDIR, and cargo reads the folders above.
    (tmp_path / ".cargo").mkdir()
    (tmp_path / ".cargo/config.toml").write_text(
        "".join(
            f"profile.release.package.{name}.opt-level = 0\n"
            for name in ("occ_core", "occ_request", "occ_ext", "occ_plan")
        )
    )
    server = start_server(files=[])
    env = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    env |= {"TMPDIR": str(tmp_path)}
    env |= {"CARGO_TARGET_DIR": str(tmp_path / "target"), "DESTDIR": str(server.mirror.root)}
    pg_config = shutil.which(os.environ.get("PG_CONFIG") or "pg_config")
    options = ["--nosudo", "--pg_config", pg_config, source]

    run("pgxn", "install", *options, env=env)

    shutil.rmtree(tmp_path / "target")
    assert_plans(server)
    run("pgxn", "uninstall", *options, env=env)
    assert list(server.mirror.root.rglob("occ_ext*")) == []
