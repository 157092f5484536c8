"""One load case of an ultimate study: its random inputs, its campaign and its limit states."""

from typing import Any

import numpy as np
import pandas as pd

from experiments.kinds.campaign.cases import drawn_cases
from experiments.kinds.campaign.job import CampaignJob
from experiments.kinds.ultimate.schema import UltimateStudy
from experiments.study.cases import CaseKeys
from experiments.study.schema import Origin, artifact_of
from rbdo.errors import InputError
from rbdo.formats.tables import read_table
from rbdo.loads.channels import UNITS
from rbdo.loads.simulation import Simulator
from rbdo.probability.designs import unit_design
from rbdo.probability.distributions import Distribution, Lognormal, Normal
from rbdo.probability.formula import Formula
from rbdo.standards.load_cases import design_load_case
from rbdo.structure.fixity import apparent_fixity
from rbdo.turbine.definition import load_turbine

REACH = 3.0  # of the design, in deviations
# Morató et al., table 5, whose coefficients of variation are assumed but for that of chi_m.
_COVS = {
    **dict.fromkeys(("tower_thickness_factor", "pile_thickness_factor", "fixity_length"), 0.03),
    **dict.fromkeys(("wind_speed", "hs", "tp", "fixity_bending_stiffness"), 0.05),
}
_MODEL_FACTORS = {"chi_y": Lognormal(1.0, 0.05), "chi_m": Normal(1.0, 0.2)}
_WALL = "(tower_thickness_factor * tower_thickness)"
_PLASTIC = f"(tower_diameter**3 - (tower_diameter - 2 * {_WALL})**3) / 6 * chi_y * fy"
# Their table 4.
_LIMIT_STATES = {
    "yield": "chi_y * fy - chi_m * max(mudline_von_mises_max, tower_base_von_mises_max)",
    "buckling": f"(1 - 0.84 * tower_diameter / {_WALL} * chi_y * fy / E) * {_PLASTIC} - chi_m * tower_base_moment_max",
    "plastic": f"{_PLASTIC} - chi_m * tower_base_moment_max",
    "clearance": "clearance_at_rest - chi_m * (clearance_at_rest - blade_tower_clearance_min)",
    "displacement": "displacement_limit - chi_m * pile_head_displacement_max",
    "rotation": "rotation_limit_deg - chi_m * pile_head_rotation_deg_max",
}
OUTPUTS = [f"{name}_{each}" for name in UNITS for each in ("mean", "std", "min", "max", "del")] + ["first_frequency_hz"]


class LoadCaseProblem:
    def __init__(self, study: UltimateStudy, origin: Origin) -> None:
        self.study, (self.name,), turbine = study, study.load_cases, load_turbine(study.turbine)
        site = study.site.model if study.site else None
        preset, self.caveats = design_load_case(self.name, site, turbine.hub_height)
        self.caveats += study.depth_caveats()
        nominal: dict[str, Any] = {"tower_thickness_factor": 1.0, "pile_thickness_factor": 1.0, **preset}
        nominal |= self._fixity() | study.conditions
        given = {name: variable.build() for name, variable in study.variables.items()}
        usual = {name: Normal(nominal[name], cov * nominal[name]) for name, cov in _COVS.items() if nominal[name]}
        everything: dict[str, Distribution] = {**usual, **_MODEL_FACTORS, **given}
        self.variables = {name: each for name, each in everything.items() if each.std}
        nominal |= {name: each.mean for name, each in everything.items() if not each.std}
        self.inputs = [name for name in self.variables if name in CaseKeys.model_fields]
        if not self.inputs:
            raise InputError("variables leaves no input of the simulator random. Keep one.")
        self.conditions = {
            k: v
            for k, v in nominal.items()
            if k not in self.variables and (k in CaseKeys.model_fields or k not in everything)
        }
        structure = study.build_structure()
        base = structure.node_near(study.tower_base_elevation)
        self.constants = {
            **{
                name: value
                for name, value in nominal.items()
                if name not in self.variables and isinstance(value, float)
            },
            "fy": study.yield_strength,
            "E": structure.steel.youngs_modulus,
            "tower_diameter": float(structure.diameter[base]),
            "tower_thickness": float(structure.thickness[base]),
            "clearance_at_rest": Simulator(turbine, structure).clearance_at_rest(),
            "displacement_limit": study.displacement_limit,
            "rotation_limit_deg": study.rotation_limit_deg,
        }
        self.formulas = self._formulas(operating=nominal.get("rotor", "operating") == "operating")
        self.earlier_runs: dict[str, str] = {}
        self.source: pd.DataFrame | CampaignJob = self._earlier(origin) if study.campaign else self._campaign(origin)

    def _fixity(self) -> dict[str, float]:
        if self.study.pile_response is None:
            return {}
        table = read_table(self.study.pile_response, self.study.decimal_mark)
        quantities = {"shear": "force", "moment": "moment", "displacement": "length", "rotation_deg": "angle"}
        shear, moment, displacement, rotation = (table.si_numbers(name, kind) for name, kind in quantities.items())
        try:
            fixity = apparent_fixity(shear, moment, displacement, np.radians(rotation))
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
        return {"fixity_length": fixity.length, "fixity_bending_stiffness": fixity.bending_stiffness}

    def _formulas(self, operating: bool) -> dict[str, Formula]:
        formulas = {}
        for name, text in {
            **_LIMIT_STATES,
            **({} if operating else {"clearance": False}),
            **self.study.limit_states,
        }.items():
            try:
                if isinstance(text, str):
                    formulas[name] = Formula(text, [*self.variables, *self.constants, *OUTPUTS])
            except InputError as error:
                raise InputError(f"limit_states.{name} {error}") from None
            if name in formulas and formulas[name].is_condition:
                raise InputError(f"limit_states.{name} is a comparison. Write a margin, as R - S for R > S.")
        if not formulas:
            raise InputError("limit_states drops every limit state. Keep one.")
        return formulas

    def _campaign(self, origin: Origin) -> CampaignJob:
        study = self.study
        unit = unit_design("latin_hypercube", study.points, len(self.inputs), np.random.default_rng(study.seed))
        columns = {
            name: self.variables[name].from_standard(REACH * (2 * u - 1))
            for name, u in zip(self.inputs, unit.T, strict=True)
        }
        waves = study.waves
        if "waves" not in study.model_fields_set and self.name != "1.3":  # storm waves are steep
            waves = waves.model_copy(update={"second_order": True, "stretching": "vertical"})
        self.study = study.model_copy(update={"waves": waves})
        campaign = self.study.as_campaign(conditions=self.conditions, channels=[])
        return CampaignJob(campaign, origin, drawn_cases(columns, "the design"))

    def _earlier(self, origin: Origin) -> pd.DataFrame:
        record = origin.earlier_run(self.study.campaign or "", "campaign", ("ultimate",))
        steps = [child for child in record.children if child.kind == "campaign"]
        if record.params.get("load_cases") != f'["{self.name}"]' or not steps:
            raise InputError(f"campaign must name a run that simulated DLC {self.name} alone. Give that child's id.")
        results = pd.read_parquet(artifact_of(steps[0], "results.parquet"))
        for name, value in self.conditions.items():
            if name not in results or not (results[name] == value).all():
                raise InputError(
                    f"campaign was not simulated with {name} = {value}. Remove campaign, or match its keys."
                )
        for name in self.inputs:
            if name not in results or results[name].nunique() < 2:
                raise InputError(f"campaign did not vary {name}. Remove campaign, or that variable.")
        for key in ("turbine", "structure", "water_depth"):
            if record.params.get(key) != str(getattr(self.study, key)):
                raise InputError(f"campaign has {key} = {record.params.get(key)}. Give this study the same.")
        self.earlier_runs = {"campaign": record.run_id}
        return results
