"""A tuning's result follows from its keys, and not from what was run before it."""

import pandas as pd
import pytest

import experiments
from experiments.kinds.tuning.search import Search
from experiments.replay import replay
from experiments.runner import prepare
from tracking.liveness import this_process

SEARCH = {"kernel": ["matern32", "exponential"], "trend": ["constant", "linear"], "noise": ["fitted"]}
STUDY = {"kind": "tuning", "data": "rows.csv", "inputs": ["x"], "output": "y", "search": SEARCH}


@pytest.fixture(autouse=True)
def _rows(write):
    write("rows.csv", "x,y\n" + "".join(f"{x},{x**1.5 + 50 + x % 7}\n" for x in range(60)))


@pytest.fixture
def search(tmp_path):
    def run(journal, trials, **keys):
        job = prepare(STUDY | {"trials": trials} | keys)
        found = Search(job.study, job.samples, tmp_path / journal, None)
        found.run(lambda number, design: None)
        return found

    return run


def interrupt_at(monkeypatch, n_fits):
    scores, calls = Search._scores, []

    def interrupted(self, *design):
        calls.append(design)
        if len(calls) == n_fits:
            raise KeyboardInterrupt
        return scores(self, *design)

    monkeypatch.setattr(Search, "_scores", interrupted)


@pytest.mark.parametrize("objective", ["error", pytest.param("front", marks=pytest.mark.slow)])
def test_extended_shortened_or_interrupted_it_is_the_unbroken_search(search, monkeypatch, objective):
    unbroken = search("unbroken.log", 14, objective=objective)  # past the sampler's ten random trials
    assert search("broken.log", 4, objective=objective).designs == unbroken.designs[:4]
    interrupt_at(monkeypatch, 9)
    with pytest.raises(KeyboardInterrupt):
        search("broken.log", 14, objective=objective)
    assert search("broken.log", 12, objective=objective).designs == unbroken.designs[:12]
    extended = search("broken.log", 14, objective=objective)
    assert (extended.n_resumed, extended.designs) == (12, unbroken.designs)
    assert extended.importances() == unbroken.importances() != {}
    shortened = search("broken.log", 3, objective=objective)
    assert (shortened.n_resumed, shortened.designs, shortened.importances()) == (3, unbroken.designs[:3], {})


def test_a_killed_trial_is_tried_again_whatever_the_sampler_would_propose(search):
    stored = search("journal.log", 2, workers=2)._stored
    lost = {"kernel": "exponential", "trend": "linear", "transform": "log", "noise": "fitted", "points": 23, "seeds": 1}
    stored.enqueue_trial(lost, user_attrs={"process": this_process().replace(" ", " 9", 1)})
    stored.ask(stored.trials[0].distributions)
    retried = search("journal.log", 3).designs[2]
    assert {**retried.choices, "points": retried.points, "seeds": retried.seeds} == lost and retried.scores


@pytest.mark.slow
def test_a_run_holds_as_many_trials_as_it_asked_for_and_replays(workspace):
    runs = [experiments.run(STUDY, keys) for keys in ({"trials": 4}, {"trials": 12, "workers": 3}, {"trials": 3})]
    for run, n_trials in zip(runs, (4, 12, 3), strict=True):
        trials = pd.read_csv(run.artifacts["trials.csv"])
        assert len(trials) == len(run.children) == run.metrics["n_trials"] == n_trials
        assert run.metrics["search_nrmse"] == pytest.approx(trials["nrmse"].min(), rel=1e-12)
    assert [replay(run.run_id).differences for run in runs[1:]] == [[], []]
