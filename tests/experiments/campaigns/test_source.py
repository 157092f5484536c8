import shutil
from pathlib import Path

import pytest

import rbdo
from experiments.campaigns.source import folder_digest, source_digest
from experiments.simulators.reduction import Reduction

ROOT = Path(rbdo.__file__).parents[1]


def test_the_fingerprint_is_of_the_whole_library_and_application():
    assert source_digest() == folder_digest(ROOT / "rbdo", ROOT / "experiments")
    assert source_digest() in Reduction().fingerprint()


@pytest.fixture
def library(tmp_path):
    """The library's own tree, with each file's content cut short."""
    for file in (ROOT / "rbdo").rglob("*"):
        if file.is_file() and "__pycache__" not in file.parts:
            copy = tmp_path / file.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text("1\n")
    return tmp_path / "rbdo"


def test_an_edit_to_any_file_of_the_library_changes_it(library):
    files, digests = [path for path in library.rglob("*") if path.is_file()], {folder_digest(library)}
    for file in files:
        file.write_text("2\n")
        digests.add(folder_digest(library))
    assert len(digests) == len(files) + 1 > 100


def test_compiled_code_line_ends_and_the_place_do_not(library, write):
    before = folder_digest(library)
    write("rbdo/loads/__pycache__/morison.nbi", "compiled"), write("rbdo/__init__.py", "1\r\n")
    assert folder_digest(Path(shutil.move(library, "elsewhere"))) == before
