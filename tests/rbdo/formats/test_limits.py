"""Past its limits, each reader refuses at once."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rbdo.formats.tables import read_table
from rbdo.formats.toml import read_toml

CAPPED = """
import resource, sys
from pathlib import Path
import openpyxl, pandas, psutil, pyarrow.parquet
from rbdo.errors import InputError
from rbdo.formats import tables, toml
room = psutil.Process().memory_info().vms + (1 << 30)
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sorted(Path("files").iterdir()):
    try:
        (toml.read_toml if path.suffix == ".toml" else tables.read_table)(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_oversized_files_are_refused_under_a_cap(write, tmp_path):
    write("files/a-rows.csv", "x\n" + "1\n" * 6_000_000)
    write("files/b-columns.csv", "x," * 6000 + "\n" + "1," * 6000)
    write("files/c-header.csv", "x" + "_" * 100_000 + "y,z\n1,2")
    pd.DataFrame({"x": np.zeros(6_000_000, np.int8)}).to_parquet(tmp_path / "files" / "d-rows.parquet")
    with (
        zipfile.ZipFile(tmp_path / "files" / "e-bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
        packed.open("sheet.xml", "w") as sheet,
    ):
        for _ in range(410):
            sheet.write(bytes(10**6))
    write("files/f-keys.toml", "a." * 100_000 + "a = 1")
    write("files/g-lists.toml", "a = " + "[" * 100_000)
    write("files/h-number.toml", "a = " + "1" * 5000)
    done = subprocess.run([sys.executable, "-c", CAPPED], capture_output=True, text=True, timeout=250)
    causes = ["rows", "columns", "too long", "rows", "bytes", "nested", "nested", "not valid TOML"]
    assert len(done.stdout.splitlines()) == len(causes), done.stderr
    assert all(cause in line.partition(" ")[2] for cause, line in zip(causes, done.stdout.splitlines(), strict=True))


def test_a_long_list_of_decimals_is_no_deep_key(write):
    assert len(read_toml(write("list.toml", "a = [\n" + "0.5, 1.5e-3, " * 200 + "]\n"))["a"]) == 400


def test_a_sheet_with_a_far_stray_format_and_a_parquet_with_its_times_in_the_index(write, tmp_path):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["x", "y"], [1, 2.5]):
        book.active.append(row)
    book.active["XFD100000"].number_format = "0.00"
    book.save(content)
    assert read_table(write("far.xlsx", content.getvalue())).numbers("y").tolist() == [2.5]
    pd.DataFrame({"hs": [1.0, None]}, pd.date_range("2020", periods=2)).to_parquet(tmp_path / "indexed.parquet")
    table = read_table(tmp_path / "indexed.parquet")
    assert table.text("time")[1].startswith("2020-01-02") and table.text("hs") == ["1.0", ""]
