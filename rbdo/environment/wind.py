"""Turbulent wind over a rotor: the Kaimal spectrum with the coherence of IEC 61400-1.

The field is that of a square grid with linear interpolation, as TurbSim and OpenFAST use. The disc
is cut into rings, and the wind on each ring is a Fourier series in azimuth. Coherence depends on
distance alone, so the harmonics are independent, and each needs only a small matrix over the
rings where the grid would need one over all its points.
"""

from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from numba import njit
from scipy import fft
from scipy.spatial.distance import cdist

from rbdo.arrays import Array
from rbdo.settings import Checked, within

N_RINGS = 6
N_HARMONICS = 16  # about all that the grid resolves at the outer blade
WIND_TIME_STEP = 0.2
GRID_SPACING = 10.0  # m; a finer grid lowers the loads at the tower's frequency, most in light wind

_LIGHTEST_TURBULENT_WIND = 1e-6  # m/s
_HIGHEST_DEVIATION_IN_LIGHT_WIND = 5.0  # m/s; there IEC's own models give intensities above 1
_HIGHEST_COUNTED_FREQUENCY = 5.0  # the hub deviation is that of a 10 Hz anemometer
_COMPONENT_DEVIATIONS = (1.0, 0.8, 0.5)
_COMPONENT_LENGTHS = (8.1, 2.7, 0.66)
_DECAYS = np.geomspace(1e-3, 30.0, 60)  # coherence is exp(-decay * distance)
_PHASES = np.exp(2j * np.pi * (np.arange(256) + 0.5) / 256).astype(np.complex64)


@dataclass(frozen=True)
class Wind(Checked):
    """Ten-minute wind conditions at hub height.

    Parameters
    ----------
    speed : the mean [m/s]
    turbulence_intensity : the standard deviation over the mean, as a fraction; 0 is steady wind
    shear_exponent : of the power law over height
    yaw_error_deg : of the wind from the rotor's axis x, towards +y [deg]

    References
    ----------
    IEC 61400-1, for the Kaimal spectrum and its coherence.
    """

    speed: Annotated[float, within(0, 150, "m/s")]
    turbulence_intensity: Annotated[float, within(0)] = 0.0
    shear_exponent: Annotated[float, within(-0.5, 2)] = 0.14
    yaw_error_deg: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        intensity = self.turbulence_intensity
        if intensity > 1 and self.speed * intensity > _HIGHEST_DEVIATION_IN_LIGHT_WIND:
            self.refuse(
                "turbulence_intensity", f"is {intensity:g}, but it is a fraction. Did you mean {intensity / 100:g}?"
            )
        if intensity > 0 and self.speed < _LIGHTEST_TURBULENT_WIND:
            self.refuse("speed", f"is {self.speed:g}, which carries no turbulence. Set turbulence_intensity to 0.")

    def scaled(self, factor: float) -> "Wind":
        """The same wind with `factor` times the turbulence."""
        wind = copy(self)  # not checked again: an intensity that a factor takes past 1 is no percentage
        object.__setattr__(wind, "turbulence_intensity", factor * self.turbulence_intensity)
        return wind


@dataclass(frozen=True)
class Turbulence:
    """Periodic fluctuations for a unit hub deviation, at `time_step`."""

    time_step: float
    hub: Array  # (time,) along the wind
    rings: Array  # (time, 1 + 2 * N_HARMONICS, ring): mean, then cosine and sine of each harmonic
    across: Array  # (time, 2): lateral and vertical, averaged over the disc

    @property
    def over_disc(self) -> Array:
        """The wind along x, averaged over the rotor."""
        return self.rings[:, 0] @ np.diff(ring_edges(1.0) ** 2)

    @property
    def below_hub(self) -> Array:
        """The same, averaged from the hub straight down, where the tower stands."""
        cosines = np.r_[1, np.outer((-1.0) ** np.arange(1, N_HARMONICS + 1), [1, 0]).ravel()]
        weights = np.outer(cosines, np.diff(ring_edges(1.0))).astype(np.float32)
        return self.rings.reshape(len(self.rings), -1) @ weights.ravel()


def turbulence_scale(hub_height: float) -> float:
    """The scale parameter Λ1 of IEC 61400-1 [m]."""
    return 0.7 * min(hub_height, 60.0)


def kaimal_spectrum(frequency: Array, speed: float, length: float) -> Array:
    """One-sided density of a component with unit variance [1/Hz]."""
    return 4 * length / speed / (1 + 6 * frequency * length / speed) ** (5 / 3)


def normal_turbulence(speed: float, reference_intensity: float) -> float:
    """Turbulence intensity of the IEC normal turbulence model, a 90% quantile."""
    return reference_intensity * (0.75 * speed + 5.6) / speed


def extreme_turbulence(speed: float, reference_intensity: float, annual_mean_speed: float) -> float:
    """Turbulence intensity of the IEC extreme turbulence model."""
    return 2 * reference_intensity * (0.072 * (annual_mean_speed / 2 + 3) * (speed / 2 - 4) + 10) / speed


def ring_edges(radius: float) -> Array:
    """Rings of equal width, but for the innermost, which carries little load and is twice as wide."""
    return radius * np.r_[0, np.arange(2, N_RINGS + 2)] / (N_RINGS + 1)


def _ring_harmonics(radius: float, spacing: float) -> tuple[Array, Array]:
    """The grid's points, and the map from their winds to (term, hub and rings)."""
    strips, azimuths, half = 6, 128, int(np.ceil(radius / spacing))
    edges, line = ring_edges(radius), spacing * np.arange(-half, half + 1)
    radii = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(strips) + 0.5) / strips
    angle = 2 * np.pi * np.arange(azimuths) / azimuths
    up, across = (
        np.maximum(1 - abs((radii[:, :, None] * turn)[..., None] - line) / spacing, 0)
        for turn in (np.cos(angle), np.sin(angle))
    )
    on_rings = (up.transpose(0, 2, 3, 1) @ across.transpose(0, 2, 1, 3)).reshape(N_RINGS, azimuths, -1) / strips
    waves = 2 * np.exp(1j * np.outer(np.arange(1, N_HARMONICS + 1), angle))
    terms = np.vstack([np.ones(azimuths), np.stack([waves.real, waves.imag], 1).reshape(-1, azimuths)]) / azimuths
    points = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    mapping = np.zeros((len(terms), N_RINGS + 1, len(points)))
    mapping[:, 1:] = (terms @ on_rings).transpose(1, 0, 2)
    mapping[0, 0, len(points) // 2] = 1
    return points, mapping


@lru_cache(maxsize=8)
def _coherence_factors(radius: float, spacing: float) -> tuple[Array, Array]:
    """Cholesky factors over the hub and the rings, by decay and harmonic; and the disc's admittance."""
    points, mapping = _ring_harmonics(radius, spacing)
    distance, area = cdist(points, points), np.diff(ring_edges(1.0) ** 2)
    factors = np.zeros((len(_DECAYS), N_HARMONICS + 1, N_RINGS + 1, N_RINGS + 1), np.float32)
    admittance = np.empty(len(_DECAYS))
    for i, decay in enumerate(_DECAYS):
        spread = mapping.reshape(-1, len(points)) @ np.exp(-np.minimum(decay * distance, 50))
        by_term = spread.reshape(mapping.shape) @ mapping.transpose(0, 2, 1)
        covariance = np.concatenate([by_term[:1], (by_term[1::2] + by_term[2::2]) / 2])
        factors[i] = np.linalg.cholesky(covariance + 1e-9 * np.eye(N_RINGS + 1))
        admittance[i] = np.sqrt(area @ covariance[0, 1:, 1:] @ area)
    return factors, admittance


@njit(cache=True, nogil=True, fastmath=True)
def _correlate(factors: Array, position: Array, amplitude: Array, draws: Array, phases: Array) -> Array:
    n_frequencies, n_terms, n_points = draws.shape
    spectra = np.zeros((n_terms, n_points, n_frequencies), np.complex64)
    for k in range(n_frequencies):
        below = min(int(position[k]), len(factors) - 2)
        share = np.float32(position[k] - below)
        for term in range(n_terms):
            low, high = factors[below, (term + 1) // 2], factors[below + 1, (term + 1) // 2]
            for i in range(n_points):
                real = imaginary = np.float32(0)
                for j in range(i + 1):
                    weight = low[i, j] + share * (high[i, j] - low[i, j])
                    phase = phases[draws[k, term, j]]
                    real += weight * phase.real
                    imaginary += weight * phase.imag
                spectra[term, i, k] = complex(real * amplitude[k], imaginary * amplitude[k])
    return spectra


def generate_turbulence(
    speed: float,
    hub_height: float,
    radius: float,
    duration: float,
    rng: np.random.Generator,
    grid_spacing: float = GRID_SPACING,
) -> Turbulence:
    """Fixed amplitudes and random phases (Veers 1988), scaled to the exact deviation at the hub."""
    n_steps = 2 * max(round(duration / WIND_TIME_STEP / 2), 2)
    frequency = np.arange(n_steps // 2 + 1) / duration
    counted = np.arange(1, round(_HIGHEST_COUNTED_FREQUENCY * duration) + 1) / duration
    scale = turbulence_scale(hub_height)
    amplitudes = []
    for deviation, length in zip(_COMPONENT_DEVIATIONS, _COMPONENT_LENGTHS, strict=True):
        share = kaimal_spectrum(frequency, speed, length * scale)
        share /= kaimal_spectrum(counted, speed, length * scale).sum()
        share[[0, -1]] = 0
        # A record with a given deviation owes less of it to its few longest eddies than the spectrum
        # does: this is the expected share, to first order, in a Gaussian record scaled to that deviation.
        share *= 1 + share @ share - share
        amplitudes.append(deviation * np.sqrt(share / 2) * n_steps)
    # The rotor interpolates linearly in time, which would damp each frequency by this much.
    sharpening = 1 / np.sinc(frequency * duration / n_steps) ** 2

    factors, admittance = _coherence_factors(radius, grid_spacing)
    decay = 12 * np.hypot(frequency / speed, 0.12 / (_COMPONENT_LENGTHS[0] * scale))
    position = np.interp(np.log(decay), np.log(_DECAYS), np.arange(len(_DECAYS)))
    draws = rng.integers(256, size=(len(frequency), 2 * N_HARMONICS + 1, N_RINGS + 1), dtype=np.uint8)
    spectra = _correlate(factors, position, (amplitudes[0] * sharpening).astype(np.float32), draws, _PHASES)
    # IEC gives no coherence for the other two components; they take that of the first.
    over_disc = np.interp(position, np.arange(len(_DECAYS)), admittance) * sharpening
    across = np.array(amplitudes[1:]) * over_disc * rng.choice(_PHASES, (2, len(frequency)))
    return Turbulence(
        time_step=duration / n_steps,
        hub=fft.irfft(spectra[0, 0] / sharpening),
        rings=np.ascontiguousarray(fft.irfft(spectra[:, 1:]).transpose(2, 0, 1)),
        across=np.ascontiguousarray(fft.irfft(across).T),
    )
