"""A table of simulations' results, with a row for each."""

from collections.abc import Sequence

import pandas as pd

from rbdo.errors import InputError


def finished_rows(results: pd.DataFrame, outputs: Sequence[str]) -> pd.DataFrame:
    """Those that have all the `outputs`. A failed simulation has a `failure` in their place."""
    missing = [name for name in outputs if name not in results]
    if not missing:
        return results.dropna(subset=list(outputs))
    if "failure" in results and results["failure"].all():
        raise InputError(f"No simulation finished. The first failed with: {results['failure'].iloc[0]}")
    raise InputError(f"The simulations' results have no column {missing[0]}. Add that output.")
