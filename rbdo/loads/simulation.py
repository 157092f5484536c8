"""The built-in simulator: the optimiser's rotor and beam, coupled through the rotor's impedance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from rbdo.arrays import Array
from rbdo.constants import AIR_DENSITY, GRAVITY
from rbdo.environment.gusts import Gust
from rbdo.environment.waves import Sea
from rbdo.environment.wind import GRID_SPACING, Turbulence, Wind, generate_turbulence
from rbdo.loads import validity
from rbdo.loads.loading import body_loads, close_with_lead_in, in_plane_loads, n_coarse_steps
from rbdo.loads.morison import Hydrodynamics
from rbdo.loads.response import PlaneLoads, Response, Signals
from rbdo.structure.beam import ApparentFixity, Beam
from rbdo.structure.modes import N_TOP_LOADS, Plane, reduce_planes
from rbdo.structure.sections import Structure, elastic_modulus, tube_area
from rbdo.turbine.definition import Turbine
from rbdo.turbine.dynamics import compiled_rotor
from rbdo.turbine.impedance import rotor_impedance
from rbdo.turbine.rotor import TIME_STEP, TRANSIENT, RotorRun, RotorState, run_rotor

_N_LEAD_IN = round(TRANSIENT / TIME_STEP)
# The second mode bends the tower and hardly the pile, so it has at least a steel tower's usual damping.
_STEEL_DAMPING = 0.01
_LONGEST_RING_DOWN = 3600.0


class UnstableError(ArithmeticError):
    """The rotor feeds the first mode more energy than it loses, so there is no steady response."""


@dataclass(frozen=True)
class Case:
    """At `shutdown_time`, counted from the end of the transient, the grid is lost and the blades feather."""

    wind: Wind
    sea: Sea = Sea()
    state: RotorState = "operating"
    shutdown_time: float | None = None
    gust: Gust | None = None


class Excited(NamedTuple):
    turbulence: Turbulence | None
    rotor: RotorRun
    top: Array  # (plane, force and moment, time)
    body: tuple[Signals, Signals]
    deviation: float  # of the wind averaged over the rotor


@dataclass(frozen=True)
class Simulation:
    time: Array
    channels: dict[str, Array]
    first_frequency: float  # fore-aft, with a rigid rotor
    damping: tuple[float, float]  # of the first modes fore-aft and side-side, with the rotor's


@dataclass(frozen=True, eq=False)
class Simulator:
    """`structural_damping` is of critical in the first modes: steel and soil, without the rotor's."""

    turbine: Turbine
    structure: Structure
    hydrodynamics: Hydrodynamics = Hydrodynamics()
    structural_damping: float = 0.01
    gravity_softening: bool = True
    fixity: ApparentFixity | None = None
    tower_base_elevation: float = 10.0
    tower_drag_coefficient: float = 1.0
    wind_grid_spacing: float = GRID_SPACING
    duration: float = 600.0

    def excite(self, case: Case, seed: int | Sequence[int]) -> Excited:
        """The loads on a structure that does not move, before any gust or shutdown."""
        turbine, wind, n_steps = self.turbine, case.wind, round(self.duration / TIME_STEP)
        wind_rng, wave_rng = np.random.default_rng(seed).spawn(2)
        turbulence = None
        if wind.turbulence_intensity:
            turbulence = generate_turbulence(
                wind.speed, turbine.hub_height, turbine.radius, self.duration, wind_rng, self.wind_grid_spacing
            )
        rotor = run_rotor(turbine, wind, turbulence, self.duration, state=case.state)
        pressure = self._wind_pressure(case, turbulence, n_coarse_steps(n_steps, TIME_STEP))
        return Excited(
            turbulence,
            rotor,
            close_with_lead_in(in_plane_loads(rotor.loads)[:4], _N_LEAD_IN, TIME_STEP).reshape(2, 2, -1),
            body_loads(self.structure, case.sea, self.hydrodynamics, n_steps, TIME_STEP, wave_rng, pressure),
            wind.speed * wind.turbulence_intensity * turbulence.over_disc.std() if turbulence else 0.0,
        )

    def simulate(self, case: Case, seed: int | Sequence[int]) -> Simulation:
        turbine, wind, n_steps = self.turbine, case.wind, round(self.duration / TIME_STEP)
        turbulence, rotor, top, body, deviation = self.excite(case, seed)
        n_loads = N_TOP_LOADS + max(1, *map(len, body))
        planes = reduce_planes(self._beam(case), self.structure.diameter, self.structure.thickness, n_loads)

        impedances = self._impedances(wind, case.state, deviation, planes, n_steps)
        damping = [_first_mode_damping(*pair, n_steps) for pair in zip(planes, impedances, strict=True)]
        responses = [
            Response(plane, PlaneLoads(TIME_STEP, Signals.of(top[i]), body[i], impedances[i]))
            for i, plane in enumerate(planes)
        ]
        rows = self._rows(planes[0])
        outputs = np.array([response.series(np.array(list(rows.values()))) for response in responses])
        shutdown = case.shutdown_time if case.state == "operating" else None
        if shutdown is not None or case.gust:
            inflow = case.gust.added_to(wind, turbulence, self.duration, TRANSIENT) if case.gust else (wind, turbulence)
            rotor = run_rotor(turbine, *inflow, self.duration, state=case.state, shutdown_time=shutdown)
            outputs += self._after_event(
                replace(case, shutdown_time=shutdown), rotor, responses, np.array(list(rows.values()))
            )
        channels = self._channels(dict(zip(rows, outputs.transpose(1, 0, 2), strict=True)), rotor, planes[0].beam)
        time = TIME_STEP * np.arange(n_steps)
        return Simulation(time, channels, float(planes[0].frequencies[0]), (damping[0], damping[1]))

    def caveats(self, case: Case) -> list[str]:
        """How a case lies outside what the model was built and checked for."""
        return [
            *validity.rotor_caveats(self.turbine, case.wind, case.state),
            *validity.sea_caveats(self.structure, case.sea, self.hydrodynamics.diffraction),
        ]

    def clearance_at_rest(self) -> float:
        """From the tip of an unloaded blade to the tower's surface."""
        turbine, elevations = self.turbine, self.structure.elevations
        ahead = turbine.radius * np.sin(np.radians(turbine.tilt_deg + turbine.cone_deg)) - compiled_rotor(turbine).hub_x
        middles = (elevations[:-1] + elevations[1:]) / 2
        return float(ahead - np.interp(self._tip_elevation(), middles, self.structure.diameter) / 2)

    def _beam(self, case: Case) -> Beam:
        top = self.turbine.rotor_nacelle
        if case.state == "parked":  # the brake makes the rotor roll with the nacelle
            top = replace(top, roll_inertia=top.roll_inertia + compiled_rotor(self.turbine).inertia)
        return Beam(
            self.structure,
            top,
            self.structural_damping,
            self.gravity_softening,
            added_mass_coefficient=max(self.hydrodynamics.inertia_coefficient - 1, 0),
            water_level=case.sea.water_level,
            fixity=self.fixity,
            second_mode_damping=max(self.structural_damping, _STEEL_DAMPING),
            shear_exponent=case.wind.shear_exponent,
        )

    def _wind_pressure(self, case: Case, turbulence: Turbulence | None, n_steps: int) -> Array:
        """Drag per unit diameter and length at the top's height, along x and y."""
        wind, height = case.wind, self.structure.elevations[-1] - case.sea.water_level
        along = np.full(n_steps, wind.speed * (height / self.turbine.hub_height) ** wind.shear_exponent)
        lateral = np.zeros(n_steps)
        if turbulence:
            clock = np.arange(n_steps) * len(turbulence.hub) / n_steps
            gusts = (turbulence.below_hub, turbulence.across[:, 0])
            u, v = (np.interp(clock, np.arange(len(gust)), gust) for gust in gusts)
            along, lateral = (
                along + wind.speed * wind.turbulence_intensity * u,
                wind.speed * wind.turbulence_intensity * v,
            )
        velocity = (along + 1j * lateral) * np.exp(1j * np.radians(wind.yaw_error_deg))
        pressure = 0.5 * AIR_DENSITY * self.tower_drag_coefficient * np.abs(velocity) * velocity
        return np.array([pressure.real, pressure.imag])

    def _impedances(
        self, wind: Wind, state: RotorState, deviation: float, planes: Sequence[Plane], n_steps: int
    ) -> list[Array]:
        """The rotor's, and the damping of the tower's own drag as a dashpot at its top."""
        impedances = list(rotor_impedance(self.turbine, wind, state, deviation, n_steps))
        structure, yaw = self.structure, np.radians(wind.yaw_error_deg)
        middle = (structure.elevations[:-1] + structure.elevations[1:]) / 2
        speed = wind.speed * (np.maximum(middle, 1e-3) / self.turbine.hub_height) ** wind.shear_exponent * (middle > 0)
        per_element = 0.5 * AIR_DENSITY * self.tower_drag_coefficient * speed * structure.diameter * structure.length
        omega = 2 * np.pi * fft.rfftfreq(n_steps, TIME_STEP)
        for plane, impedance, aligned in zip(planes, impedances, (np.cos(yaw), np.sin(yaw)), strict=True):
            shape = plane.shapes[2 * plane.beam.n_buried :: 2, 0]
            impedance[0, 0] += (
                1j * omega * (1 + aligned**2) * (per_element @ ((shape[:-1] + shape[1:]) / (2 * shape[-1])) ** 2)
            )
        return impedances

    def _after_event(self, case: Case, rotor: RotorRun, running: Sequence[Response], rows: Array) -> Array:
        """What a gust or a shutdown adds to the outputs, with the damping that the rotor has after it."""
        n_steps, planes = running[0].n_steps, [response.plane for response in running]
        time = TIME_STEP * np.arange(n_steps)
        state = case.state if case.shutdown_time is None else "idling"
        idling = self._impedances(case.wind, state, 0.0, planes, n_steps)
        slowest_decay = min(
            _first_mode_damping(p, z, n_steps) * p.eigenvalues[0] ** 0.5 for p, z in zip(planes, idling, strict=True)
        )
        # The change starts from rest, so its ringing must die out before the transform wraps round.
        n_padded = fft.next_fast_len(n_steps + round(min(7 / slowest_decay, _LONGEST_RING_DOWN) / TIME_STEP), real=True)
        padded = self._impedances(case.wind, state, 0.0, planes, n_padded)
        speed, stopping = (
            rotor.speed[_N_LEAD_IN:],
            time >= (np.inf if case.shutdown_time is None else case.shutdown_time),
        )
        begun = stopping | (time >= (case.gust.start if case.gust else np.inf))
        stopped = stopping * np.clip(1 - speed / max(speed[np.argmax(stopping)], 1e-9), 0, 1)
        top = in_plane_loads(rotor.loads)[:4, _N_LEAD_IN:].reshape(2, 2, -1)
        changes = []
        for i, response in enumerate(running):
            motion = fft.rfft(response.series(response.plane.outputs.top_motion))
            idling_resistance = fft.irfft(np.einsum("abk,bk->ak", idling[i], motion), n_steps)
            change = begun * (top[i] - response.applied.series)
            change += stopped * (response.applied.series - response.top.series - idling_resistance)
            signals = Signals.of(np.pad(change, ((0, 0), (0, n_padded - n_steps))))
            loads = PlaneLoads(TIME_STEP, signals, Signals.of(np.zeros((0, n_padded))), padded[i])
            changes.append(Response(response.plane, loads).series(rows)[:, :n_steps])
        return np.array(changes)

    def _tip_elevation(self) -> float:
        turbine = self.turbine
        reach = turbine.radius * np.cos(np.radians(turbine.tilt_deg + turbine.cone_deg))
        return float(self.structure.elevations[-1] + compiled_rotor(turbine).hub_z - reach)

    def _rows(self, plane: Plane) -> dict[str, int]:
        outputs, base, tip = (
            plane.outputs,
            self.structure.node_near(self.tower_base_elevation),
            self.structure.node_near(self._tip_elevation()),
        )
        return {
            "mudline_moment": 0,
            "mudline_shear": outputs.shear(0),
            "tower_base_moment": base,
            "tower_base_shear": outputs.shear(base),
            "top": outputs.top_motion[0],
            "top_slope": outputs.top_motion[1],
            "head": outputs.displacement(0),
            "head_slope": outputs.displacement(0) + 1,
            "beside_tip": outputs.displacement(tip),
            "beside_tip_slope": outputs.displacement(tip) + 1,
        }

    def _channels(self, outputs: dict[str, Array], rotor: RotorRun, beam: Beam) -> dict[str, Array]:
        structure, channels = self.structure, dict[str, Array]()
        weight = beam.weight_above(structure.diameter, structure.thickness)
        weight += GRAVITY * structure.element_masses / 2
        axial, torsion = rotor.loads[2, _N_LEAD_IN:], rotor.loads[5, _N_LEAD_IN:]
        for place, node in (("mudline", 0), ("tower_base", self.structure.node_near(self.tower_base_elevation))):
            moment, shear = outputs[f"{place}_moment"], outputs[f"{place}_shear"]
            sizes = structure.diameter[node], structure.thickness[node]
            normal = _resultant(moment) / elastic_modulus(*sizes) + np.abs(axial - weight[node]) / tube_area(*sizes)
            von_mises = np.sqrt(normal**2 + 3 * (torsion / (2 * elastic_modulus(*sizes))) ** 2)
            loads = {
                "my": moment[0],
                "mx": -moment[1],
                "moment": _resultant(moment),
                "fx": shear[0],
                "fy": shear[1],
                "von_mises": von_mises,
            }
            channels |= {f"{place}_{name}": values for name, values in loads.items()}
        acceleration = np.pad(np.diff(outputs["top"], 2), ((0, 0), (1, 1)), "edge") / TIME_STEP**2
        return channels | {
            "top_displacement_x": outputs["top"][0],
            "top_displacement_y": outputs["top"][1],
            "top_acceleration_x": acceleration[0],
            "top_acceleration_y": acceleration[1],
            "pile_head_displacement": _resultant(outputs["head"]),
            "pile_head_rotation_deg": np.degrees(_resultant(outputs["head_slope"])),
            "blade_tower_clearance": self._clearance(outputs, rotor),
            "rotor_thrust": rotor.thrust[_N_LEAD_IN:],
            "rotor_speed": rotor.speed[_N_LEAD_IN:],
            "blade_pitch_deg": np.degrees(rotor.pitch[_N_LEAD_IN:]),
        }

    def _clearance(self, outputs: dict[str, Array], rotor: RotorRun) -> Array:
        """From a blade's tip to the tower's surface as it passes, joined up between passages."""
        elevations, tip = self.structure.elevations, self._tip_elevation()
        blade = outputs["top"][0] + outputs["top_slope"][0] * (tip - elevations[-1]) + rotor.tip_deflection[_N_LEAD_IN:]
        tower = outputs["beside_tip"][0] + outputs["beside_tip_slope"][0] * (
            tip - elevations[self.structure.node_near(tip)]
        )
        gap = self.clearance_at_rest() + tower - blade
        passages = np.flatnonzero(np.diff(np.floor((rotor.azimuth[_N_LEAD_IN:] - np.pi) * 3 / (2 * np.pi))))
        return np.interp(np.arange(len(gap)), passages, gap[passages]) if len(passages) else gap


def _resultant(planes: Array) -> Array:
    return np.sqrt(planes[0] ** 2 + planes[1] ** 2)


def _first_mode_damping(plane: Plane, impedance: Array, n_steps: int) -> float:
    omega, top = np.sqrt(plane.eigenvalues[0]), plane.shapes[-2:, 0]
    line = min(round(plane.frequencies[0] * n_steps * TIME_STEP), impedance.shape[-1] - 1)
    damping = float(plane.damping_ratios[0] + top @ impedance[:, :, line].imag @ top / (2 * omega**2))
    if damping <= 0:
        raise UnstableError(
            f"the mode at {plane.frequencies[0]:.3f} Hz has negative damping ({damping:.2%}) with this rotor"
        )
    return damping
