import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rbdo
from rbdo.compiled import _private_folder


@pytest.mark.slow
def test_a_read_only_install_with_no_home_compiles(write, tmp_path):
    library = shutil.copytree(Path(rbdo.__file__).parent, "site/rbdo", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(Path(library).rglob("__init__.py")):
        package.with_name("__pycache__").touch()  # a file in its place stops root too
    nowhere = str(write("file", "") / "home")
    places = {"PYTHONPATH": "site", "HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": nowhere}
    code = (
        "import numba, numpy\nfrom rbdo.fatigue.rainflow import damage_equivalent_load\n"
        "print(damage_equivalent_load(numpy.array([0.0, 2.0, 0.0]), 4, 1))"
    )
    environment = {**os.environ, **places, "TMPDIR": str(tmp_path)}
    assert float(subprocess.check_output([sys.executable, "-c", code], env=environment)) == pytest.approx(2)
    assert list(tmp_path.glob("wind-rbdo-numba-*/**/*.nbi"))


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    usual = _private_folder()
    assert _private_folder() == usual
    os.chmod(usual, 0o777)
    assert _private_folder() != usual
