import sys

import pandas as pd
import pytest

HEADER = "wind_speed,turbulence_intensity,hs,tp,misalignment_deg\n"
ROWS = ["8,0.16,1.2,5.7,0\n", "14,0.14,0,,0\n", "20,0.12,3,8,60\n"]
BUILT_IN = 'kind = "campaign"\ncases = "cases.csv"\nseeds = 2\nduration = 60\n'


def results(run):
    return pd.read_csv(run.json["artifacts"]["results.csv"])


def test_a_folder_of_openfast_outputs_is_imported_with_its_published_statistics(rbdo, write, workspace, shared_data):
    study = write("s.toml", f'kind = "campaign"\nsimulator.outputs = "{shared_data}/openfast-oc3/runs"')
    ours, theirs = results(rbdo("run", study, "--json")), pd.read_csv(shared_data / "openfast-oc3/statistics.csv")
    columns = [name for name in theirs if name.startswith(("mudline", "tower_base"))]
    assert ours["file"].tolist() == theirs["file"].tolist()
    assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), rel=2e-4)


STAND_IN = """#!{python}
import math, pathlib, re, struct, sys
def value(file, key):
    return re.search(r'(?m)^\\s*"?([^"\\s]+)"?\\s+' + key + r'\\s', pathlib.Path(file).read_text())[1]
if sys.argv[1].endswith(".inp"):
    sys.exit(pathlib.Path("wind.bts").write_text(value(sys.argv[1], "URef")) * 0)
main = sys.argv[1]
assert pathlib.Path(value(value(main, "EDFile"), "TwrFile")).is_file()
wind = float(pathlib.Path(value(value(main, "InflowFile"), "FileName_BTS")).read_text())
hs, start = float(value(value(main, "SeaStFile"), "WaveHs")), float(value(main, "TStart"))
steps = int(float(value(main, "TMax")) - start) * 10 // (2 if wind == 14 else 1) + 1
moments = [wind + hs * math.sin(i / 5) + (wind == 20) * (-1.02) ** i for i in range(steps)]
labels = b"".join(label.ljust(10) for label in (b"Time", b"TwrBsMyt", b"(s)", b"(kN-m)"))
head = struct.pack("<hiiddi", 3, 1, steps, start, 0.1, 0)
pathlib.Path("case.outb").write_bytes(head + labels + struct.pack("<%dd" % steps, *moments))
"""


def test_the_openfast_driver_on_a_stand_in(rbdo, write, workspace, shared_data):
    write("program", STAND_IN.format(python=sys.executable)).chmod(0o755)
    write("cases.csv", HEADER + "".join(ROWS))
    deck = f'openfast = "{shared_data}/openfast-oc3/deck/A2_u12_s1.fst"'
    study = write("s.toml", f'{BUILT_IN}[simulator]\n{deck}\nopenfast_program = "program"\nturbsim_program = "program"')
    table = results(rbdo("run", study, "--json", "--set", "seeds=1"))
    assert (table["tower_base_my_mean"][0], table["tower_base_my_max"][0]) == pytest.approx((8e3, 9.2e3), rel=0.01)
    assert "stopped early" in table["failure"][1] and "diverged" in table["failure"][2]
    assert len(list((workspace / "cases").iterdir())) == 2
