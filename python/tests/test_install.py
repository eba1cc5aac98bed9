"""The package installs outside the checkout, as a wheel that pip makes from a git URL."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pyogrio
import pytest

from tools import ROOT


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_the_last_commit_installs_and_plans_a_european_csv(folder):
    env = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "PYTHONPATH")}
    # Optimising would take minutes.
    env |= {"CARGO_PROFILE_RELEASE_OPT_LEVEL": "0", "CARGO_TARGET_DIR": str(folder / "target")}

    def run(*command):
        return subprocess.check_output(command, env=env, text=True)

    pip = [sys.executable, "-m", "pip", "--quiet"]
    run(*pip, "wheel", "--no-deps", f"git+{ROOT.as_uri()}#subdirectory=python")
    [wheel] = folder.glob("occ_plan-*-abi3-*.whl")
    shutil.rmtree(folder / "target")
    assert {"occ_plan/py.typed", "occ_plan/_native.pyi"} <= set(zipfile.ZipFile(wheel).namelist())

    # It borrows this environment's other packages, which must be all that the wheel asks for.
    run(sys.executable, "-m", "venv", "--without-pip", "new")
    [packages] = folder.glob("new/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run("new/bin/python", *pip[1:], "install", "--no-index", wheel)

    text = "Straße;lon;lat;Wohnungen\r\nMühlweg 1;13,4;52,5;1.200\r\nAm Tor 2;13,401;52,5;3\r\n"
    (folder / "homes.csv").write_bytes(text.encode("cp1252"))
    words = "homes.csv -r 300 --weight-column Wohnungen -o plan.gpkg --report plan.html"
    assert "a weight of 1,203" in run("new/bin/occ-plan", *words.split())
    assert pyogrio.read_dataframe("plan.gpkg", "objects")["Straße"][0] == "Mühlweg 1"
    assert "<canvas" in (folder / "plan.html").read_text()

    plugin = run(ROOT / "scripts/plugin", folder, wheel).strip()
    assert "occ_planner/_native.abi3.so" in zipfile.ZipFile(plugin).namelist()
