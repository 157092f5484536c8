import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rbdo.errors import InputError
from rbdo.formats.metocean import read_record
from rbdo.formats.metocean_columns import Column

RNG = np.random.default_rng(0)
WIND, HS, TP = (RNG.uniform(*span, 400).round(2) for span in ((2, 14), (0.5, 3), (6, 11)))
TIMES = pd.date_range("2020-01-01", periods=400, freq="3h")


def record_of(write, columns, *arguments, **keys):
    return read_record(write("record.csv", pd.DataFrame(columns).to_csv(index=False)), *arguments, **keys)


@pytest.mark.parametrize(
    "columns",
    [
        {"U10": WIND, "Hm0": HS, "Tp": TP},
        {"wspd": WIND, "WVHT": HS, "DPD": TP},
        {"u": WIND, "HS": HS, "TP": TP},
        {"u10": -0.6 * WIND, "v10": 0.8 * WIND, "swh": HS, "pp1d": TP},
        {"Wind speed (knots)": WIND * 3600 / 1852, "Hs [ft]": HS / 0.3048, "Peak period": TP},
    ],
)
def test_usual_names_and_units(write, columns):
    record = record_of(write, {"time": TIMES, **columns})
    assert np.array([record.columns[name] for name in ("wind_speed", "hs", "tp")]) == approx(np.array([WIND, HS, TP]))
    assert record.step_hours == 3


def test_dropped_rows_are_counted_by_reason(write):
    hs, times = np.r_[99.0, -999, np.nan, 40, 15, HS[5:]], [*TIMES[:-1], TIMES[-2]]
    record = record_of(write, {"time": times, "Hs": hs, "Tp": np.r_[TP[:4], 4, TP[5:]]})
    assert record.dropped == {"missing_value": 3, "impossible_value": 1, "too_steep": 1, "repeated_time": 1}
    assert len(record) == 394


@pytest.mark.parametrize(
    ("columns", "line"),
    [
        ({"U10": WIND, "sensor 3": HS, "Tp": TP}, 'hs = "sensor 3"'),
        ({"U10": WIND, "Hs": HS, "Hm0": HS, "Tp": TP}, 'hs = "Hs" or hs = "Hm0"'),
        ({"U10": WIND, "Hs": HS, "period": TP}, 'tz = "period"'),
        ({"U10": 2.5 * WIND, "Hs": HS, "Tp": TP}, 'unit = "knots"'),
        ({"U10 (bft)": WIND, "Hs": HS, "Tp": TP}, 'unit = "m/s"'),
    ],
)
def test_what_cannot_be_told_gets_the_line_that_settles_it(write, columns, line):
    with pytest.raises(InputError, match=r"\[columns\]") as error:
        record_of(write, {"time": TIMES, **columns})
    assert line in str(error.value)


def test_a_named_column_and_ambiguous_dates(write):
    days = [
        f"{day:02}/{month:02}/{year}" for year in (2020, 2021, 2022) for month in range(1, 13) for day in range(1, 13)
    ]
    columns = {"date": days[:400], "sensor 3": HS, "Tp": TP}
    with pytest.raises(InputError, match="day_first"):
        record_of(write, columns, {"hs": Column("sensor 3")})
    assert record_of(write, columns, {"hs": Column("sensor 3")}, day_first=True).columns["hs"] == approx(HS)


def test_a_buoy_file_with_two_header_rows_and_codes(shared_data):
    record = read_record(shared_data / "metocean" / "46097h201908qc.txt")
    assert record.columns["hs"].max() < 5 and record.dropped["missing_value"] > len(record) > 700


@pytest.mark.parametrize(("station", "n_rows"), [("007", 101), ("7", 102), ("1.1", 103), ("1.10", 104)])
def test_a_station_that_looks_like_a_number_is_a_label(write, station, n_rows):
    counts = {"007": 101, "7": 102, "1.1": 103, "1.10": 104}
    rows = [f"{name},{3 + row % 9},{1 + row % 7 / 4}" for name, count in counts.items() for row in range(count)]
    assert len(read_record(write("buoys.csv", "\n".join(["station,U10,Hm0", *rows])), station=station)) == n_rows
