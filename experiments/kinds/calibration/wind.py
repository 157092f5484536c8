"""The standard models of turbulence and gusts, and both forms of DLC 2.3."""

from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from experiments.kinds.calibration.job import SIMULATED_ON, CalibrationJob
from experiments.record.tracked import TrackedRun
from experiments.report.page import Block, Report, Section, Table, number
from experiments.report.plotting import plot
from rbdo.environment import gusts
from rbdo.environment.extremes import contour_radius
from rbdo.environment.site import HOURS_PER_YEAR
from rbdo.environment.turbulence import turbulence_contour
from rbdo.environment.wind import extreme_turbulence, normal_turbulence
from rbdo.errors import InputError, suggest
from rbdo.loads.channels import UNITS
from rbdo.plotting import BLUE, COLOURS, GREY, RED
from rbdo.probability.designs import unit_design
from rbdo.turbine.definition import load_turbine

_GRID_LOSS_TIMES = (2.45, 4.0, 5.25)  # into the gust: its lowest wind, its steepest rise and its peak


def _largest(results: Any, channel: str) -> Any:
    return np.maximum(results[f"{channel}_max"], -results[f"{channel}_min"])


class TurbulenceJob(CalibrationJob):
    def run(self, tracked: TrackedRun) -> Report:
        keys, speeds, metrics = self.keys, np.linspace(3, 30, 28), dict[str, float]()
        exceedance = 1 / (6 * HOURS_PER_YEAR * keys.return_period)
        with plot(height=4.4) as page:
            axes = page.axes[0]
            for (model, colour), (method, style) in product(
                zip(("lognormal", "weibull"), COLOURS, strict=False), (("iform", "-"), ("chi_squared", "--"))
            ):
                radius = contour_radius(exceedance, method)  # type: ignore[arg-type]
                mean, i_ref = keys.annual_mean_wind_speed, keys.reference_intensity
                speed, deviation = turbulence_contour(mean, i_ref, radius, model)  # type: ignore[arg-type]
                axes.plot(
                    speed,
                    deviation,
                    style,
                    color=colour,
                    label=f"{model}, {'inverse FORM' if method == 'iform' else 'χ² radius'}",
                )
                metrics[f"deviation_at_15.{model}.{method}"] = np.interp(15, speed[180::-1], deviation[180::-1])
            for label, style, intensities in (
                ("normal turbulence model", ":", [normal_turbulence(v, keys.reference_intensity) for v in speeds]),
                (
                    "extreme turbulence model",
                    "-",
                    [extreme_turbulence(v, keys.reference_intensity, keys.annual_mean_wind_speed) for v in speeds],
                ),
            ):
                axes.plot(speeds, speeds * intensities, style, color="k", label=label)
                metrics[f"deviation_at_15.{label.split()[0]}"] = 15 * intensities[12]
            axes.set(xlabel="Mean wind speed [m/s]", ylabel="Deviation [m/s]")
            axes.legend()
            figure = page.figure("contours", f"{keys.return_period:g}-year contours of ten-minute states.")
        tracked.recorder.log_metrics(metrics)
        verdict = (
            f"At 15 m/s the extreme turbulence model has a deviation of {metrics['deviation_at_15.extreme']:.2f} m/s. "
            f"The {keys.return_period:g}-year contour has {metrics['deviation_at_15.lognormal.iform']:.2f} if "
            f"turbulence is lognormal, and {metrics['deviation_at_15.weibull.iform']:.2f} if Weibull."
        )
        note = (
            "The wind is Rayleigh, and ten-minute states are independent. Eq. 3.1 is taken with the mean I_ref "
            "(0.75 V + 3.8)."
        )
        return Report(
            f"Turbulence: {self.study.name}",
            verdict,
            True,
            {},
            [Section("Contours", [figure]), Section("Assumptions", [note])],
        )


class GustsJob(CalibrationJob):
    def run(self, tracked: TrackedRun) -> Report:
        keys, i_ref = self.keys, self.keys.reference_intensity
        pairs, ramps = (
            list(zip(keys.wind_speeds, keys.events_per_year, strict=True)),
            gusts.AccelerationGusts(keys.acceleration_median, keys.acceleration_log_std),
        )
        sizes = [gusts.extreme_gust(speed, i_ref, rate) for speed, rate in pairs]
        tracked.recorder.log_metrics(
            {f"gust.{speed:g}": size for speed, size in zip(keys.wind_speeds, sizes, strict=True)}
        )
        tracked.warn("The distribution of the accelerations is assumed, since ProbWind does not print its parameters.")
        rows = [
            [f"{speed:g}", f"{rate:g}", f"{size:.3f}", f"{gusts.iec_gust(speed, i_ref):.2f}"]
            for (speed, rate), size in zip(pairs, sizes, strict=True)
        ]
        acceleration, rise_time = ramps.from_standard(
            ndtri(unit_design("sobol", 2**14, 2, np.random.default_rng(self.study.seed)))
        )
        with plot(3, height=3.0) as page:
            levels = np.linspace(-3, 3.5, 60)
            for speed, rate in pairs[:6]:
                page.axes[0].plot(
                    gusts.annual_maximum_gust(speed, i_ref, rate).from_standard(levels),
                    ndtr(levels),
                    label=f"{speed:g} m/s",
                )
            page.axes[0].set(xlabel="Annual largest gust at an event [m/s]", ylabel="Probability of less")
            page.axes[0].legend()
            for axes, values, label in zip(
                page.axes[1:], (acceleration, rise_time), ("Acceleration [m/s²]", "Rise time [s]"), strict=True
            ):
                axes.hist(values, 50, density=True, color=BLUE)
                axes.set(xlabel=label, ylabel="Density")
            figure = page.figure("gusts", "Eq. 3.10, and the acceleration-based gusts of eqs. 3.12 to 3.14.")
        sections = [
            Section(
                "Sizes", [Table(["Wind [m/s]", "Events a year", "50-year gust [m/s]", "IEC's 3.3 σ"], rows), figure]
            )
        ]
        sections += [Section("The turbine in gusts", self._responses(tracked, ramps))] if keys.simulate else []
        notes = [
            f"Accelerations are lognormal with the assumed median {ramps.median:g} m/s² and log deviation "
            f"{ramps.log_std:g}, from {ramps.lowest:g} m/s² up."
        ]
        notes += [
            SIMULATED_ON,
            "A gust is the same over the whole rotor, and does not add to the tower's own drag.",
        ] * keys.simulate
        verdict = (
            "The gust that meets an event once in 50 years is "
            + ", ".join(f"{size:.2f} m/s at {speed:g}" for speed, size in zip(keys.wind_speeds, sizes, strict=True))
            + " m/s."
        )
        return Report(f"Gusts: {self.study.name}", verdict, True, {}, [*sections, Section("Assumptions", [notes])])

    def _responses(self, tracked: TrackedRun, ramps: gusts.AccelerationGusts) -> list[Block]:
        rated, i_ref = load_turbine("nrel-5mw").rated_wind_speed, self.keys.reference_intensity
        sizes, accelerations = (
            gusts.iec_gust(rated, i_ref) * np.linspace(0, 1.25, 6),
            ramps.acceleration.from_standard(np.arange(-1.0, 4)),
        )
        rows: list[tuple[float, str, float, float | None]] = [
            (size, "operating", gusts.OPERATING_GUST_SECONDS, gusts.Gust.start + time)
            for size, time in product(sizes, _GRID_LOSS_TIMES)
        ]
        rows += [(2 * a * ramps.rise_time(a) / np.pi, "ramp", float(ramps.rise_time(a)), None) for a in accelerations]
        cases = dict(
            zip(
                ("gust_size", "gust_shape", "gust_duration", "shutdown_time"),
                map(np.array, zip(*rows, strict=True)),
                strict=True,
            )
        )
        results = self.simulate(
            tracked, cases, seeds=1, duration=60.0, conditions={"wind_speed": rated, "turbulence_intensity": 0.0}
        )
        results = results.assign(load=_largest(results, "tower_base_my"))
        hats, ramped = (
            results[results["gust_shape"] == "operating"].groupby("gust_size")["load"].max(),
            results[results["gust_shape"] == "ramp"],
        )
        gust, rate = gusts.implied_event_rate(rated, i_ref, hats.index.to_numpy(), hats.to_numpy())
        tracked.recorder.log_metrics({"implied_gust": gust, "implied_event_rate": rate})
        if np.isnan(rate):
            tracked.warn(
                "Grid loss with no gust at all gives more than 1.1/1.35 of IEC's load, so DLC 2.3 implies no event "
                "rate here."
            )
        with plot(2, height=3.0) as page:
            page.axes[0].plot(hats.index, hats / 1e6, "o-")
            page.axes[0].axvline(gusts.iec_gust(rated, i_ref), color=GREY)
            page.axes[0].axvline(gust, color=RED)
            page.axes[0].set(xlabel="Operating gust, with grid loss [m/s]", ylabel="Tower base moment [MN m]")
            page.axes[1].plot(
                accelerations[ramped["case"] - len(rows) + len(accelerations)], ramped["load"] / 1e6, "o-"
            )
            page.axes[1].set_xlabel("Acceleration of a ramp [m/s²]")
            figure = page.figure(
                "response", "At rated wind. Grey is IEC's gust; red gives the same design load with the normal factor."
            )
        return [
            figure,
            f"That gust is {number(gust, 3)} m/s, which implies {number(rate, 2)} losses of the grid a year. ProbWind "
            f"finds 0.94 on land, for I_ref = 0.14.",
        ]


class GridLossJob(CalibrationJob):
    def prepare(self) -> None:
        if self.keys.channel not in UNITS:
            raise InputError(f'grid_loss.channel is "{self.keys.channel}". {suggest(self.keys.channel, UNITS)}')

    def run(self, tracked: TrackedRun) -> Report:
        keys = self.keys
        # The wind has its ten-minute deviation, and the record starts with the fault.
        conditions = {
            "turbulence_intensity": "normal",
            "reference_intensity": keys.reference_intensity,
            "shutdown_time": 0.0,
        }
        results = self.simulate(
            tracked,
            {"wind_speed": np.unique(keys.wind_speeds).astype(float)},
            seeds=keys.seeds,
            conditions=conditions,
            channels=[keys.channel],
        )
        extremes = _largest(results, keys.channel)
        by_speed = extremes.groupby(results["wind_speed"]).agg(["mean", "std"])
        nominal = by_speed["mean"] + 3 * by_speed["std"]
        tracked.recorder.log_metrics(
            {
                "characteristic_load": nominal.max(),
                "design_load": 1.35 * nominal.max(),
                "governing_wind_speed": nominal.idxmax(),
            }
        )
        with plot(height=3.4) as page:
            page.axes[0].plot(results["wind_speed"], extremes, ".", color=GREY, label="seeds")
            page.axes[0].plot(by_speed["mean"], label="mean")
            page.axes[0].plot(nominal, color=RED, label="mean and three deviations")
            page.axes[0].set(xlabel="Mean wind speed [m/s]", ylabel=f"{keys.channel} [{UNITS[keys.channel]}]")
            page.axes[0].legend()
            figure = page.figure("grid-loss", "The largest size after the fault.")
        verdict = (
            f"The characteristic {keys.channel} is {nominal.max():.4g} {UNITS[keys.channel]}, at "
            f"{nominal.idxmax():g} m/s. It takes the normal factor of 1.35."
        )
        notes = [
            SIMULATED_ON,
            f"Normal turbulence, with {keys.seeds} seeds. At the fault the generator lets go, and the blades feather "
            f"at their full rate.",
        ]
        return Report(
            f"Grid loss: {self.study.name}",
            verdict,
            True,
            {},
            [Section("Result", [figure]), Section("Assumptions", [notes])],
        )
