"""`kind = "structure"`: the lightest support structure that meets a target reliability."""

from collections.abc import Mapping
from typing import Any

from experiments.kinds import Kind
from experiments.kinds.structure.job import StructureJob
from experiments.kinds.structure.schema import StructureStudy


def _on_a_site(keys: Mapping[str, Any]) -> Kind | None:
    from experiments.kinds.monopile import KIND as MONOPILE

    return MONOPILE if keys.get("site") and not keys.get("load_cases") else None


KIND = Kind(StructureStudy, StructureJob, _on_a_site)
