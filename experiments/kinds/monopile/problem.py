"""From a study on a site to the library's monopile, with every conflict found before any long work."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from experiments.kinds.monopile.given import given_design, given_diameter
from experiments.kinds.monopile.schema import MonopileStudy
from rbdo.arrays import Array
from rbdo.design.monopile.checks import SHORTEST_EMBEDMENT, Monopile, PartialFactors, Rules
from rbdo.environment.site import Site
from rbdo.environment.waves import HIGHEST_URSELL, Sea, ursell_number
from rbdo.errors import InputError
from rbdo.fatigue.curves import SN_CURVES
from rbdo.formats import windio
from rbdo.loads import validity
from rbdo.loads.climate import LoadClimate
from rbdo.loads.simulation import Simulator
from rbdo.soil.profile import BUNDLED_SOILS, Layer, Soil, read_soil
from rbdo.standards.load_cases import median_peak_period
from rbdo.structure.dynamics import PileBeam
from rbdo.structure.geometry import N_BURIED, Cans, Space, divide
from rbdo.structure.modes import N_DRY_LOADS, BucklingError
from rbdo.structure.sections import Steel, load_structure
from rbdo.turbine.climate import Climate
from rbdo.turbine.definition import Turbine, load_turbine

DEPTHS = (8.0, 60.0)
MAX_CANS = 120


@dataclass(frozen=True)
class Problem:
    """`space` and `start` are None for a design that is only assessed. `study` has every default filled in."""

    study: MonopileStudy
    pile: Monopile
    initial: Cans
    space: Space | None
    start: Array | None
    caveats: list[str]


def first_frequencies(beam: PileBeam, cans: Cans) -> Array:
    return np.array([plane.eigenvalues[0, 0] ** 0.5 / (2 * np.pi) for plane in beam.reduce(cans, N_DRY_LOADS)])


def _turbine(study: MonopileStudy) -> Turbine:
    turbine = load_turbine(study.turbine)
    if study.rotor_nacelle_mass is None:
        return turbine
    return turbine.with_rotor_nacelle_mass(study.rotor_nacelle_mass)


def _soil(study: MonopileStudy) -> Soil:
    if study.soil.layers:
        return Soil([Layer(**layer.model_dump()) for layer in study.soil.layers])
    profile = study.soil.profile or "oc3-sand"
    return read_soil(profile, study.decimal_mark) if isinstance(profile, Path) else Soil(BUNDLED_SOILS[profile])


def _depth(study: MonopileStudy) -> float:
    """A design that is assessed stands in its own depth, where it has one."""
    own = None
    if study.method == "assess" and windio.is_windio(study.structure):
        own = windio.read_support(Path(study.structure or "")).water_depth
    elif study.method == "assess" and isinstance(study.structure, str):
        own = load_structure(study.structure).water_depth
    depth = study.water_depth if study.water_depth is not None else own or study.site.model.water_depth
    if depth is None:
        raise InputError(f"water_depth is missing, and the site {study.site.model.name} has none. Give it.")
    if not DEPTHS[0] <= depth <= DEPTHS[1]:
        raise InputError(
            f"water_depth is {depth:g} m, but the monopile model holds from {DEPTHS[0]:g} to {DEPTHS[1]:g} m: in less "
            "the waves break, and in more a pile gives way to a jacket or a floater. Set water_depth within that range."
        )
    return depth


def _window(study: MonopileStudy, turbine: Turbine) -> tuple[float, float]:
    (_, one), (three, _) = turbine.bands.tolist()
    margin = study.bounds.frequency_margin
    low, high = study.bounds.frequency or (one * (1 + margin), three * (1 - margin))
    if high < 1.015 * low:
        key = "bounds.frequency" if study.bounds.frequency else f"bounds.frequency_margin of {margin:g}"
        raise InputError(
            f"{key} leaves no window: the first frequency must be over {low:.3f} Hz and under {high:.3f} Hz. The 1P "
            f"band ends at {one:.3f} Hz, and the 3P band starts at {three:.3f} Hz. Make the window 1.5% wide or more."
        )
    if not 0.05 <= low < high <= 1.5:
        raise InputError(f"bounds.frequency is {low:g} to {high:g} Hz, where no monopile's lies. Give it in Hz.")
    return low, high


def crest(site: Site, high_water: float) -> float:
    """Of the highest wave in the 50-year sea: 1.86 Hs unless it breaks first, and 65% of it above still water."""
    return high_water + 0.65 * min(1.86 * site.return_value("hs", 50), 0.78 * ((site.water_depth or 0) + high_water))


def _space(study: MonopileStudy, turbine: Turbine, site: Site, soil: Soil) -> Space:
    keys, bounds, depth = study.geometry, study.bounds, site.water_depth or 0
    top = turbine.hub_height - turbine.shaft_height - turbine.overhang * np.sin(np.radians(turbine.tilt_deg))
    low, high = keys.splash_zone
    platform = keys.platform or max(np.ceil(2 * (crest(site, study.ultimate.high_water) + keys.air_gap)) / 2, high + 2)
    if not (-depth + 2 <= low and high + 1 <= platform <= top - 20):
        raise InputError(
            f"The sea bed at {-depth:g} m, geometry.splash_zone from {low:g} to {high:g} m, the platform at "
            f"{platform:g} m and the tower's top at {top:.1f} m must lie in that order, with room between them. Change "
            "one."
        )
    keys.can_length = keys.can_length or turbine.hub_height / 15
    bounds.diameter = bounds.diameter or (turbine.tower_top_diameter, max(12.0, 1.5 * turbine.tower_top_diameter))
    if bounds.thickness[1] >= bounds.diameter[0] / 4 or bounds.thickness[0] <= 2 * keys.corrosion_allowance:
        raise InputError(
            "bounds.thickness must lie between twice the corrosion allowance and a quarter of the least diameter. "
            "Give metres."
        )
    lengths = bounds.embedded_length[0], min(bounds.embedded_length[1], soil.depth)
    if lengths[1] < max(lengths[0], SHORTEST_EMBEDMENT * bounds.diameter[0]):
        raise InputError(
            f"The soil ends at {soil.depth:g} m and bounds.embedded_length at {bounds.embedded_length[1]:g} m, but a "
            f"pile needs {max(lengths[0], SHORTEST_EMBEDMENT * bounds.diameter[0]):.1f} m or more. Carry them deeper."
        )
    heights = divide([-depth, (low - depth) / 2, low, high, platform, (platform + top) / 2, top], keys.can_length)
    return Space(heights, low, float(platform), bounds.diameter, bounds.thickness, lengths)


def _require_reachable(beam: PileBeam, space: Space, window: tuple[float, float]) -> None:
    stiffest = first_frequencies(beam, space.cans(np.r_[space.bounds[1, :3], space.bounds[0, 3], space.bounds[1, 4:]]))
    try:
        softest = first_frequencies(beam, space.cans(space.bounds[0])).max()
    except BucklingError:
        softest = 0.0
    if 1.1 * stiffest.min() < window[0] or softest > window[1]:
        raise InputError(
            f"No design can have its first frequency between {window[0]:.3f} and {window[1]:.3f} Hz: within the bounds "
            f"it runs from about {softest:.3f} to {stiffest.min():.3f} Hz. Widen bounds.diameter, or move the window."
        )


def _point_masses(study: MonopileStudy, cans: Cans, platform: float) -> Array:
    keys, nodes = study.geometry, cans.elevation[0]
    masses, height = np.zeros(len(nodes)), nodes[-1] - platform
    if keys.flange_mass is None:
        keys.flange_mass = float(round(1e3 * cans.diameter[0, -1]))
    for level in np.linspace(platform, nodes[-1], int(np.ceil(height / keys.flange_spacing)) + 1)[:-1]:
        masses[np.abs(nodes - level).argmin()] += keys.flange_mass
    masses[np.abs(nodes - platform).argmin()] += keys.transition_piece_mass
    return masses


def _caveats(study: MonopileStudy, pile: Monopile) -> list[str]:
    site, turbine, given = pile.climate.climate.site, pile.climate.climate.turbine, study.site.model
    depth, platform, hs = pile.beam.outline.water_depth, pile.rules.platform, site.return_value("hs", 50)
    findings = {
        f"No soil is given, so the OC3 project's dense sand stands in for that of {site.name}.": not (
            study.soil.layers or study.soil.profile
        ),
        f"The water depth of {depth:g} m is assumed.": given.depth_is_assumed and depth == given.water_depth,
        f"The structure stands in {depth:g} m of water, but {site.name} is {given.water_depth or 0:g} m deep. It takes "
        "that site's wind and waves.": abs((given.water_depth or depth) - depth) > 0.05 * depth,
        f"The 50-year sea, with Hs = {hs:.1f} m, is too high for second-order waves in this depth, and may break. "
        "Storm loads are rough, and have no slamming.": ursell_number(Sea(hs, median_peak_period(site, hs)), depth)
        > HIGHEST_URSELL,
        f"The platform at {platform:g} m is below the 50-year crest, and its wave loads are left out.": platform
        < crest(site, study.ultimate.high_water),
        f"The blades pass within 3 m of the platform at {platform:g} m. Raise the hub.": turbine.hub_height
        - turbine.radius
        < platform + 3,
        f"The simulations last only {study.duration:g} s; ten minutes are usual.": study.duration < 600,
    }
    record = [caveat] if (caveat := site.record_caveat(50)) else []
    return [
        *record,
        *(text for text, holds in findings.items() if holds),
        *turbine.estimates,
        *validity.height_caveats(turbine, pile.beam.outline),
    ]


def build_problem(given: MonopileStudy) -> Problem:
    study = given.model_copy()
    study.geometry, study.bounds = given.geometry.model_copy(), given.bounds.model_copy()
    study.site.model.require_whole()
    turbine, soil = _turbine(study), _soil(study)
    study.water_depth = depth = _depth(study)
    site, window, space, start = replace(study.site.model, water_depth=depth), _window(study, turbine), None, None
    if study.method == "assess":
        cans, n_buried, platform, caveats = given_design(study, depth)
        if (length := -depth - cans.elevation[0, 0]) > soil.depth + 1e-6:
            raise InputError(
                f"The pile reaches {length:g} m into the soil, whose profile ends at {soil.depth:g} m. Carry it deeper."
            )
    else:
        space, diameter = _space(study, turbine, site, soil), given_diameter(study) or 1.8 * turbine.tower_top_diameter
        start = space.guess(diameter, np.random.default_rng(study.seed) if study.start == "random" else None)
        cans, n_buried, platform, caveats = space.cans(start), N_BURIED, space.platform, []
    if len(cans) > MAX_CANS:
        raise InputError(f"The structure has {len(cans)} cans, and the limit is {MAX_CANS}. Use longer ones.")
    keys, bounds, fatigue, ultimate = study.geometry, study.bounds, study.fatigue, study.ultimate
    outline, waves = cans.above(n_buried, Steel(**study.steel.model_dump())), study.waves.build()
    beam = PileBeam(
        outline,
        n_buried,
        soil,
        turbine.rotor_nacelle,
        _point_masses(study, cans, platform),
        study.structural_damping,
        keys.marine_growth,
        keys.outfitting,
        max(waves.inertia_coefficient - 1, 0),
        site.shear_exponent,
    )
    try:
        own = first_frequencies(beam, cans)[0]
        if space:
            _require_reachable(beam, space, window)
    except BucklingError:
        raise InputError(
            "The structure buckles under its own weight. Check its sizes, their bounds and the soil."
        ) from None
    climate = LoadClimate(
        Climate(site, turbine, fatigue.availability),
        Simulator(turbine, outline, waves, duration=study.duration),
        window if space else (0.9 * own, 1.1 * own),
        study.seed,
        ultimate.yaw_error_deg,
        ultimate.high_water,
        ultimate.current_speed,
    )
    rules = Rules(
        frequency_window=window,
        platform=platform,
        lifetime_years=fatigue.lifetime_years,
        yield_strength=ultimate.yield_strength,
        splash_zone=keys.splash_zone,
        corrosion_allowance=keys.corrosion_allowance,
        curves=tuple(SN_CURVES[name] for name in (fatigue.seawater_curve, fatigue.splash_curve, fatigue.sn_curve)),
        stress_concentration=fatigue.stress_concentration,
        flange_spacing=keys.flange_spacing,
        pile_slenderness=bounds.pile_diameter_over_thickness,
        tower_slenderness=bounds.tower_diameter_over_thickness,
        thickness_step=bounds.thickness_step,
        cone_angle_deg=bounds.cone_angle_deg,
        tilt_deg=bounds.tilt_deg,
        factors=PartialFactors(**study.partial_factors.model_dump()),
    )
    pile = Monopile(beam, climate, rules)
    if (cans.thickness <= 2 * pile.corrosion).any():
        raise InputError("geometry.corrosion_allowance takes half a wall or more. Give it in metres.")
    return Problem(study, pile, cans, space, start, caveats + _caveats(study, pile))
