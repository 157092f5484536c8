"""The report of a monopile study."""

from experiments.kinds.monopile import figures
from experiments.kinds.monopile.exports import can_table
from experiments.kinds.monopile.results import Outcome, by_kind
from experiments.report.page import Block, Report, Section, Table, number
from rbdo.design.monopile.reliability import HIGHEST_BETA
from rbdo.design.monopile.sizing import TOLERANCE

NOT_CHECKED = [
    "Driving, transport and lifting, and the fatigue that they use up.",
    "Scour, axial capacity, and tilt that grows under cyclic load.",
    "Flanges, bolts, grout, the transition piece, doors, cable holes and attachments.",
    "Ice, ship impact, earthquakes, and the slam of breaking waves.",
    "Faults, emergency stops, gusts, and a parked rotor that has lost its yaw control.",
    "Wakes, starts and stops, the slow cycles from one weather to the next, and vortex shedding.",
    "Shear, torsion and hoop stress in the walls, and the blades' clearance from the tower.",
]


def _beta(value: float) -> str:
    return f"{value:.2f}" if value < HIGHEST_BETA else f"{HIGHEST_BETA:g} or more"


def _cans(outcome: Outcome) -> Table:
    rows = [
        [
            can.element,
            f"{can.elevation_bottom:.1f} to {can.elevation_top:.1f}",
            f"{can.diameter:.2f}" + f" to {can.diameter_top:.2f}" * (abs(can.diameter - can.diameter_top) > 0.004),
            f"{1e3 * can.thickness:.3g}",
            f"{can.diameter / can.thickness:.0f}",
            f"{can.mass_kg / 1e3:.1f}",
            can.weld_zone,
            f"{can.stress_concentration:.2f}",
            _beta(can.beta_verified_fatigue),
            _beta(min(can.beta_verified_yield, can.beta_verified_shell_buckling, can.beta_verified_global_buckling)),
            can.governs,
        ]
        for can in can_table(outcome)[::-1].itertuples()
    ]
    columns = ["Can", "Elevation [m]", "Diameter [m]", "Wall [mm]", "D/t", "Mass [t]", "Top weld in", "SCF"]
    return Table([*columns, "β fatigue", "β ultimate", "Governed by"], rows, "design.csv has these in full.")


def _standing(outcome: Outcome, requirement: str, margin: float) -> str:
    if margin < -5 * TOLERANCE:
        return "broken"
    return "holds the design" if requirement in outcome.active else "at its limit" if margin < TOLERANCE else "met"


def _limit_states(outcome: Outcome) -> list[Block]:
    verified, rows = outcome.verified, []
    errors, predicted = by_kind(verified.standard_errors), by_kind(outcome.result.predicted.betas)
    for kind, betas in by_kind(verified.betas).items():
        worst = int(betas.argmin())
        place = f"can {worst + 1}" if len(betas) > 1 else "soil"
        rows.append(
            [
                kind.replace("_", " "),
                place,
                _beta(predicted[kind].min()),
                _beta(betas[worst]),
                f"{errors[kind][worst]:.2f}",
            ]
        )
    rows.append(
        ["all, as a series system", "", _beta(outcome.result.predicted.beta_system), _beta(verified.beta_system), ""]
    )
    needs = [
        [name, f"{margins.min():+.1%}", _standing(outcome, name, margins.min())]
        for name, margins in verified.effects.requirements().items()
    ]
    return [
        Table(
            ["Limit state", "Worst at", "β in the search", "β verified", "Standard error"],
            rows,
            f"Annual, in the worst year. Over its whole life, the worst weld has β = {verified.beta_lifetime:.2f}.",
        ),
        Table(
            ["Deterministic constraint", "Least margin", "Standing"],
            needs,
            "A margin is zero at its limit and scaled for the optimiser, a frequency's as stiffness. The first "
            f"frequency is {verified.effects.frequencies[0, 0]:.3f} Hz, "
            f"and the tilt {verified.effects.tilts.max():.2f}°.",
        ),
    ]


def _beside_factors(outcome: Outcome) -> list[Section]:
    if (factored := outcome.result.by_factors) is None:
        return []
    pile = outcome.problem.pile
    rows = [
        [
            name,
            f"{outcome.mass(each.cans) / 1e3:,.0f}",
            _beta(each.betas.min()),
            pile.limit_states[each.betas.argmin()],
            _beta(each.beta_system),
            f"{each.effects.frequencies[0, 0]:.3f}",
        ]
        for name, each in (("To the target", outcome.verified), ("With partial factors", factored))
    ]
    change, gain = outcome.mass(outcome.cans) / outcome.mass(factored.cans) - 1, outcome.beta - factored.betas.min()
    factors = ", ".join(f"{name} {value:g}" for name, value in outcome.problem.study.partial_factors)
    blocks: list[Block] = [
        f"The probabilistic design is {abs(change):.1%} {'heavier' if change > 0 else 'lighter'}, and its lowest β is "
        f"{abs(gain):.2f} {'higher' if gain > 0 else 'lower'}.",
        Table(
            ["Sized", "Mass [t]", "Annual β", "In", "System β", "Frequency [Hz]"],
            rows,
            f"Factors: {factors}. That design's β takes the first one's ratios of simulation to spectral model.",
        ),
    ]
    return [Section("Beside partial safety factors", blocks)]


def _assumptions(outcome: Outcome) -> list[Block]:
    study, pile, verified = outcome.problem.study, outcome.problem.pile, outcome.verified
    site, keys, fatigue = pile.climate.climate.site, study.geometry, study.fatigue
    soil = [
        [
            f"{layer.top:g} to {layer.bottom:g}",
            layer.type,
            f"{layer.unit_weight / 1e3:g}",
            f"{layer.friction_angle_deg:g}°" if layer.type == "sand" else f"{(layer.shear_strength or 0) / 1e3:g} kPa",
        ]
        for layer in pile.beam.soil.layers
    ]
    variables = [
        [name, each.distribution, number(each.build().mean, 3), number(each.build().std, 3)]
        for name, each in study.variables.items()
    ]
    notes = [
        f"{pile.climate.climate.turbine.name} at {site.name}, in {study.water_depth:g} m of water, for "
        f"{fatigue.lifetime_years:g} years at {fatigue.availability:.0%} availability. The 50-year Hs is "
        f"{site.return_value('hs', 50):.1f} m.",
        f"The check drew {outcome.campaigns[-1]} simulations of {study.duration:g} s from "
        f"{len(verified.effects.spectra.cases):,} conditions. The {len(verified.reduced)} weighted cases match those "
        f"within {verified.reduction_error:.1%} in stress.",
        "Extremes beyond a simulation's length follow the shape of a Gaussian process's, scaled to the simulations. "
        "The standard error covers sampling alone, and neither that shape nor the site's model.",
        f"S-N curves: {fatigue.sn_curve}, {fatigue.splash_curve} from {keys.splash_zone[0]:g} to "
        f"{keys.splash_zone[1]:g} m, and {fatigue.seawater_curve} below. Shell buckling is by DNV-RP-C202, and global "
        "buckling by curve c of EN 1993-1-1.",
        "The soil has the cyclic p-y curves of API RP 2GEO, with their first slope in the dynamics. They suit driven "
        "piles three diameters deep or more, and are ever rougher beyond a diameter of about 8 m.",
        f"The mass is the walls' steel. The dynamics add {keys.outfitting - 1:.0%} of outfitting, "
        f"{keys.transition_piece_mass / 1e3:g} t at the platform, flanges, {keys.marine_growth:g} m of marine growth "
        "and the water in and round the pile.",
        *site.defaults(with_depth=False),
    ]
    if outcome.problem.space:
        notes.append('The optimum is a local one. Searches with start = "random" show whether there is a lighter one.')
    return [
        notes,
        Table(["Depth [m]", "Soil", "Submerged weight [kN/m³]", "Strength"], soil),
        Table(
            ["Variable", "Distribution", "Mean", "Deviation"],
            variables,
            "By default ProbWind's; the last four are assumed.",
        ),
    ]


def build_report(outcome: Outcome) -> Report:
    verdict, valid = outcome.verdict()
    headline = {
        "Steel": f"{outcome.mass(outcome.cans) / 1e3:,.0f} t",
        "Verified annual β": f"{outcome.beta:.2f} ± {outcome.standard_error:.2f}",
        "System β": f"{outcome.verified.beta_system:.2f}",
        "First frequency": f"{outcome.verified.effects.frequencies[0, 0]:.3f} Hz",
        "Pile": f"Ø {outcome.cans.diameter[0, 0]:.2f} m",
        "Embedded": f"{outcome.embedded_length:.1f} m",
    }
    sections = [
        Section("Design", [figures.drawing(outcome), _cans(outcome)]),
        Section("Limit states", [*_limit_states(outcome), figures.utilisation(outcome)]),
        *_beside_factors(outcome),
        Section("Frequencies", [figures.campbell(outcome)]),
        Section("Not checked", [NOT_CHECKED]),
        Section("Assumptions", _assumptions(outcome)),
    ]
    return Report(f"Monopile: {outcome.problem.study.name}", verdict, valid, headline, sections)
