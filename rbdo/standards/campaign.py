"""How a calibration asks for simulations of a turbine."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from rbdo.arrays import Array


class Campaign(Protocol):
    """Simulates each row of `cases` with some seeds, in still water, and leaves out the simulations that fail.

    The names of the cases' columns and of the `conditions`, which all cases share, are those of a campaign study.
    The table has a row for each simulation, with the number of its `case`, the case's columns, and statistics such as
    `tower_base_my_max`. The `options` are a campaign's `duration` [s] and `channels`.
    """

    def __call__(
        self, cases: Mapping[str, Array], seeds: int, conditions: Mapping[str, Any], **options: Any
    ) -> pd.DataFrame: ...
