"""The simulations of a fatigue study: its own, or those of an earlier campaign."""

import json
import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.kinds.campaign.cases import drawn_cases
from experiments.kinds.campaign.job import INPUTS_TAG, CampaignJob
from experiments.kinds.campaign.schema import CampaignStudy
from experiments.kinds.fatigue.schema import FatigueStudy
from experiments.study.schema import Origin, artifact_of
from experiments.study.validation import validate
from rbdo.arrays import Array
from rbdo.errors import InputError
from rbdo.fatigue.weld import COLUMNS, N_POINTS
from rbdo.turbine.climate import Conditions
from tracking import RunRecord

_VARIED = ("wind_speed", "turbulence_intensity", "hs", "tp", "misalignment_deg", "idling")


@dataclass(frozen=True)
class Simulated:
    """The finished simulations. `damage` is (simulation, slope, point)."""

    conditions: Conditions
    damage: Array

    @classmethod
    def of(cls, results: pd.DataFrame) -> "Simulated":
        if not set(COLUMNS) <= set(results):
            raise InputError(f"No simulation finished. The first failed with: {results['failure'].iloc[0]}")
        done = results.dropna(subset=COLUMNS)
        missing = [name for name in _VARIED[:4] if name not in done or done[name].dtype.kind not in "fi"]
        if missing:
            raise InputError(f"campaign must give {missing[0]} as a number for each case. Run one that does.")
        conditions = {
            name: np.nan_to_num(done[name].to_numpy(float)) if name in done else np.zeros(len(done))
            for name in (*_VARIED, "wind_direction_deg")
        }
        conditions["tp"] = np.where(conditions["tp"] > 0, conditions["tp"], 6.0)  # still water has none
        stopped = done["rotor"].fillna("operating").str.lower().ne("operating").to_numpy() if "rotor" in done else False
        conditions["idling"] = conditions["idling"].astype(bool) | stopped
        return cls(conditions, done[COLUMNS].to_numpy(float).reshape(-1, 2, N_POINTS))


def campaign_over(study: FatigueStudy, origin: Origin, conditions: Conditions, seeds: int) -> CampaignJob:
    for name in set(study.conditions) & {*_VARIED, "rotor"}:
        raise InputError(f"conditions.{name} comes from the site in a fatigue study. Remove it.")
    channels = study.channels
    if study.simulator.name == "built in":
        channels = list(dict.fromkeys([f"{study.weld.place}_my", f"{study.weld.place}_mx", *channels]))
    return CampaignJob(study.as_campaign(seeds=seeds, channels=channels), origin, drawn_cases(conditions, "the site"))


def earlier_campaign(study: FatigueStudy, record: RunRecord, origin: Origin) -> Simulated | CampaignJob:
    """Its results if it counted the study's weld, and else the same campaign with that weld."""
    results = pd.read_parquet(artifact_of(record, "results.parquet"))
    keys = tomllib.loads(artifact_of(record, "study.toml").read_text(encoding="utf-8"))
    if keys.get("weld") == study.weld.model_dump(exclude_none=True):
        return Simulated.of(results)
    if record.tags.get("simulator") != "built in":
        raise InputError(
            "campaign did not count the damage of this study's [weld], and kept no cycles to count it from. "
            "Give both studies the same [weld], and run the campaign again."
        )
    keys = {key: value for key, value in keys.items() if key not in ("cases", "doe", "site", "channels", "scheduler")}
    keys |= {"weld": study.weld.model_dump(exclude_none=True), "conditions": {"hs": 0.0}, "save_series": False}
    again = validate(CampaignStudy, keys, origin).model_copy(update={"conditions": {}})
    first = results[results["seed"] == 0][json.loads(record.tags[INPUTS_TAG])]
    cases = drawn_cases({"case": np.arange(len(first))}, "the campaign")
    cases.columns = {name: [None if pd.isna(cell) else cell for cell in first[name].tolist()] for name in first}
    return CampaignJob(again, origin, cases)
