"""OpenFAST's fatigue loads beside those of the built-in simulator, for the same structure and cases."""

import numpy as np
import pandas as pd

from experiments.report.page import Section, Table, number

_LOADS = ("mudline_my_del", "mudline_mx_del", "tower_base_my_del", "tower_base_mx_del")


def against_built_in(theirs: pd.DataFrame, ours: pd.DataFrame) -> tuple[dict[str, float], Section]:
    loads = [name for name in _LOADS if name in theirs and name in ours]
    openfast, built_in = (each.groupby("case")[loads].mean() for each in (theirs, ours))
    ratios, scatter = built_in / openfast, ours.groupby("case")[loads].std() / built_in
    rows = [
        [
            case,
            name,
            *(number(each.at[case, name] / 1e6) for each in (openfast, built_in)),
            number(ratios.at[case, name], 3),
            f"{scatter.at[case, name]:.0%}",
        ]
        for case in openfast.index[:50]
        for name in loads
    ]
    table = Table(
        ["Case", "Load", "OpenFAST [MN m]", "Built in [MN m]", "Ratio", "Scatter of one seed"],
        rows,
        "Means over the seeds. The two programs draw different wind and waves, so a ratio holds that scatter too.",
    )
    metrics = {f"built_in_ratio.{name}": float(np.exp(np.log(ratios[name]).mean())) for name in loads}
    return metrics, Section("Beside the built-in simulator", [table])
