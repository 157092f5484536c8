"""Loading and comparing many runs, beside `mlflow.search_runs`."""

import sqlite3
import time
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np

from scripts.benchmarks.measure import process, seconds, show
from tracking import Workspace
from tracking.stores.mlflow_client import import_mlflow

METRICS = ["beta", "pf", "pf_cov", "mass_kg", *(f"beta.fatigue_{i}" for i in range(26))]


def filled(folder: Path, n_runs: int) -> Workspace:
    """Written straight to the tables, since MLflow's client would take an hour."""
    workspace, rng = Workspace(folder), np.random.default_rng(0)
    experiment = int(workspace.experiment_id())
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        for i in range(n_runs):
            run = uuid.uuid4().hex
            database.execute(
                "INSERT INTO runs (run_uuid, name, source_type, status, start_time, end_time, lifecycle_stage, "
                "artifact_uri, experiment_id, user_id) VALUES (?, ?, 'LOCAL', 'FINISHED', ?, ?, 'active', '', ?, '')",
                (run, f"run {i}", i, i + 1, experiment),
            )
            texts = {"params": {f"key_{k}": str(i % (k + 1)) for k in range(10)}}
            texts["tags"] = {"rbdo.kind": "structure", "site": f"site-{i % 5}", "mlflow.runName": f"run {i}"}
            for table, pairs in texts.items():
                rows = [(*pair, run) for pair in pairs.items()]
                database.executemany(f"INSERT INTO {table} (key, value, run_uuid) VALUES (?, ?, ?)", rows)
            database.executemany(
                "INSERT INTO latest_metrics (key, value, timestamp, step, is_nan, run_uuid) VALUES (?, ?, 0, 0, 0, ?)",
                [(name, value, run) for name, value in zip(METRICS, rng.random(30).tolist(), strict=True)],
            )
    return workspace


def speed(folder: Path) -> None:
    workspace, mlflow = filled(folder / "2000", 2000), import_mlflow()
    mlflow.set_tracking_uri(workspace.store.uri)
    started = time.perf_counter()
    theirs = mlflow.search_runs([workspace.experiment_id()]).set_index("run_id")
    peer, ours = time.perf_counter() - started, workspace.runs().set_index("run_id")
    equal = (
        ours[METRICS].to_numpy() == theirs.loc[ours.index, [f"metrics.{name}" for name in METRICS]].to_numpy()
    ).all()
    show("mlflow.search_runs, 2,000 runs of 30 metrics", f"{peer:.1f} s", "equal values", equal)
    for label, work in (("loading", workspace.runs), ("loading and comparing", lambda: workspace.compare(by="site"))):
        took = seconds(work)
        show(f"  ours, {label}", f"{took:.2f} s, {peer / took:.0f}×", "20×", peer >= 20 * took)
    filled(folder / "20000", 20_000)
    for words in (["runs", "--where", "beta < 0.5"], ["compare", "--by", "site"]):
        few, many = (process("-m", "experiments", *words, "--workspace", folder / n) for n in ("2000", "20000"))
        figure = f"{few.seconds:.1f} and {many.seconds:.1f} s, {few.megabytes:.0f} and {many.megabytes:.0f} MB"
        linear = many.seconds <= 10 * few.seconds and many.megabytes <= 10 * few.megabytes
        show(f"  rbdo {words[0]}, at 2,000 and 20,000 runs", figure, "linear", linear)
