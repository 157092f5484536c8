"""The built-in rotor and simulator beside the OpenFAST reference runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import welch

from experiments.report.plotting import plot
from rbdo.environment.waves import Sea
from rbdo.environment.wind import Wind, generate_turbulence
from rbdo.formats.openfast_channels import product_channels
from rbdo.formats.series import read_series
from rbdo.loads.channels import channel_statistics
from rbdo.loads.simulation import Case, Simulation, Simulator
from rbdo.plotting import BLUE, GREY, ORANGE
from rbdo.structure.monopile import load_structure
from rbdo.turbine.definition import load_turbine
from rbdo.turbine.imported import read_rotor_loads
from rbdo.turbine.rotor import run_rotor

_SCENARIOS = [Wind(4, 0.204), Wind(12, 0.146), Wind(18, 0.136), Wind(18, 0.2)]
_BANDS = [0, 0.03, 0.08, 0.2, 0.35, 0.5, 0.75, 1.2, 1.5, 3]


def fixed_rotor_ratios(data: Path, n_seeds: int = 6) -> pd.DataFrame:
    """Our mean over seeds, over OpenFAST's one seed, for each of the paper's scenarios."""
    turbine, time, rows = load_turbine("nrel-5mw"), 0.05 * np.arange(12_000), []

    def statistics(loads: np.ndarray) -> dict[str, float]:
        return channel_statistics(time, dict(zip(("fx", "fy", "fz", "mx", "my"), loads, strict=False)))

    for number, wind in enumerate(_SCENARIOS, 1):
        theirs = read_rotor_loads(data / f"openfast-oc3/fixed-rotor/scenario-{number}.outb").loads
        fields = (
            generate_turbulence(wind.speed, 90, 63, 600, np.random.default_rng([number, k])) for k in range(n_seeds)
        )
        ours = pd.DataFrame([statistics(run_rotor(turbine, wind, field, 600).loads[:, 1200:]) for field in fields])
        rows.append(ours.mean() / pd.Series(statistics(theirs[:, :12_000])))
    return pd.DataFrame(rows, index=range(1, 5))


def _pairs(data: Path) -> Iterator[tuple[pd.Series, dict[str, np.ndarray], list[Simulation]]]:
    """Each reference case, its channels, and six seeds of ours."""
    simulator = Simulator(load_turbine("nrel-5mw"), load_structure("oc3"), structural_damping=0.002)
    for index, row in pd.read_csv(data / "openfast-oc3/runs/cases.csv").iterrows():
        sea = Sea(row.hs, row.tp, misalignment_deg=row.misalignment_deg)
        case = Case(Wind(row.wind_speed, row.turbulence_intensity), sea, "idling" if row.idling else "operating")
        series = read_series(data / "openfast-oc3/runs" / row.file)
        channels = product_channels(series)
        # OpenFAST measures to the tower's axis; the radius at the tips' height is 2.76 m.
        channels["blade_tower_clearance"] = series.channel("TipClrnc1") - 2.76
        yield row, channels, [simulator.simulate(case, [index, seed]) for seed in range(6)]


def _ratios(row: pd.Series, theirs: dict[str, np.ndarray], ours: list[Simulation], names: Sequence[str]) -> pd.Series:
    reference = channel_statistics(0.05 * np.arange(len(theirs[names[0]])), {name: theirs[name] for name in names})
    mean = pd.DataFrame(
        [channel_statistics(run.time, {name: run.channels[name] for name in names}) for run in ours]
    ).mean()
    return pd.concat([row, mean / pd.Series(reference), pd.Series(reference).add_prefix("openfast_")])


def simulator_ratios(data: Path, channels: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([_ratios(*pair, channels) for pair in _pairs(data)]).infer_objects()


def operating(ratios: pd.DataFrame) -> pd.DataFrame:
    """Without idling, and without the steady wind, in which the reference's controller hunts."""
    return ratios[~ratios["idling"] & (ratios["turbulence_intensity"] > 0)]


def bias_and_rms(ratios: pd.Series) -> tuple[float, float]:
    logs = np.log(ratios)
    return float(np.expm1(logs.mean())), float(np.sqrt((logs**2).mean()))


def _cell(ratios: pd.Series) -> str:
    if not (np.isfinite(ratios) & (ratios > 0)).all() or bias_and_rms(ratios)[1] > 0.6:
        return "near zero"
    return "{:+.1%} / {:.1%}".format(*bias_and_rms(ratios))


def report(data: Path, picture: Path) -> None:
    """Print the tables of docs/validation/simulator.md, and draw its picture."""
    print(fixed_rotor_ratios(data)[["fx_mean", "fx_del", "my_del", "fy_del", "mx_mean", "mx_del"]].round(2))
    rows, spectra = [], {}
    for row, theirs, ours in _pairs(data):
        rows.append(_ratios(row, theirs, ours, list(theirs)))
        if row.turbulence_intensity and not row.idling:
            for name in ("mudline_my", "tower_base_my", "tower_base_mx"):
                frequency, reference = welch(theirs[name], 20, nperseg=2000)
                own = welch(np.array([run.channels[name] for run in ours]), 20, nperseg=2000)[1].mean(axis=0)
                spectra.setdefault(name, []).append([reference, own])
    ratios = pd.DataFrame(rows).infer_objects()
    working, idling = operating(ratios), ratios[ratios["idling"]].iloc[0]
    for name in theirs:
        statistics = ["min"] if "clearance" in name else ["mean", "std", "max", "del"]
        cells = [_cell(working[f"{name}_{each}"]) for each in statistics]
        print(
            f"| `{name}` |",
            " | ".join(cells),
            "|",
            ", ".join(f"{idling[f'{name}_{each}']:.2f}" for each in statistics),
            "|",
        )
    for name, pairs in spectra.items():
        power = np.add.reduceat(np.array(pairs), np.searchsorted(frequency, _BANDS), axis=2)[:, :, :-1]
        print(
            f"| `{name}` |",
            " | ".join(f"{v:.2f}" for v in np.exp(np.log(power[:, 1] / power[:, 0]).mean(axis=0) / 2)),
            "|",
        )
    with plot(3, 2, 6.0) as page:
        for top, bottom, (name, pairs) in zip(page.axes[:3], page.axes[3:], spectra.items(), strict=True):
            theirs_del = working[f"openfast_{name}_del"] / 1e6
            top.scatter(theirs_del, theirs_del * working[f"{name}_del"], color=BLUE, s=14)
            top.axline((0, 0), slope=1, color=GREY, lw=1)
            top.set(title=name, xlabel="OpenFAST's fatigue load [MN m]", ylabel="Ours [MN m]")
            for spectrum, label, colour in zip(
                np.mean(pairs, axis=0), ("OpenFAST", "ours"), (ORANGE, BLUE), strict=True
            ):
                bottom.loglog(frequency[1:400], spectrum[1:400], color=colour, label=label, lw=1)
            bottom.set(xlabel="Frequency [Hz]", ylabel="Mean spectrum [N² m² s]", ylim=(1e9, 3e15))
        page.axes[3].legend()
        picture.write_bytes(page.figure("validation", "").png)
