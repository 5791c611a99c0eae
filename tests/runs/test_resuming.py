"""Each kind of run is interrupted, and must then end as it would have, with less work."""

import threading
from collections import Counter
from contextlib import contextmanager
from itertools import count

import numpy as np
import pytest

import nsigma
from nsigma.infer import ABC, MCMC, NPE
from nsigma.infer.abc import sampler as abc
from nsigma.infer.mcmc.chains import Chains
from nsigma.infer.networks import training
from nsigma.infer.networks.optimiser import Optimiser
from nsigma.inference import problem_of
from nsigma.models import REFERENCE_PRIOR
from nsigma.runs.workspace import Workspace
from nsigma.simulators import Coarse, batches

LOCUS = nsigma.Spectrum([31, 12, 7, 3, 4], n=6)
PROBLEM = problem_of((LOCUS.design,), REFERENCE_PRIOR, None, 1)


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Run whole, then interrupt after `share` of the calls of `owner.name`, and resume."""

    def compare(run, owner, name, share, kept=False):
        original, calls, limit = getattr(owner, name), Counter(), {}

        @contextmanager
        def attempt(label):
            def counted(*args, **kwargs):
                calls[label] += 1
                if calls[label] > limit.get(label, np.inf):
                    raise KeyboardInterrupt
                return original(*args, **kwargs)

            monkeypatch.setattr(owner, name, counted)
            yield Workspace(1, tmp_path / ("whole" if label == "whole" else "cut"))

        with attempt("whole") as workspace:
            expected = run(workspace)
        limit["cut"] = share * calls["whole"]
        with attempt("cut") as workspace, pytest.raises(KeyboardInterrupt):
            run(workspace)
        # A chunk that was under way must not be counted with the next attempt.
        for thread in threading.enumerate():
            if thread.name.startswith("nsigma_"):
                thread.join(10)
        with attempt("resumed") as workspace:
            np.testing.assert_array_equal(run(workspace), expected)
        assert 0 < calls["resumed"] <= 0.6 * calls["whole"]
        assert len(list(tmp_path.glob("cut/checkpoints/*/*"))) == kept
        if kept:
            # As after a kill during the checks or the report.
            with attempt("finished") as workspace:
                np.testing.assert_array_equal(run(workspace), expected)
            assert calls["finished"] == 0

    return compare


def sampling(sampler):
    return lambda workspace: sampler.posteriors([[LOCUS]], 200, 1, workspace)[0].unit


def test_training(check, monkeypatch):
    # A checkpoint at every seventh step, which is mostly within an epoch.
    clock = count()
    monkeypatch.setattr(training, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    monkeypatch.setattr(training, "_CHECKPOINT_SECONDS", 6.5)
    monkeypatch.setattr(training, "_MOST_EPOCHS", 3)

    def run(workspace):
        return sampling(NPE(500).prepare(PROBLEM, workspace))(workspace)

    check(run, Optimiser, "step", 0.6)


def test_sequential_abc(check, monkeypatch):
    monkeypatch.setattr(training, "_MOST_EPOCHS", 1)
    sampler = ABC(4000, sequential=True).prepare(PROBLEM, Workspace(1))
    check(sampling(sampler), abc, "simulate_observed", 0.75, kept=True)


def test_mcmc(check, monkeypatch):
    monkeypatch.setattr(training, "_MOST_EPOCHS", 1)
    sampler = MCMC(500, max_steps=40).prepare(PROBLEM, Workspace(1))
    check(sampling(sampler), Chains, "_log_posterior", 0.9, kept=True)


def test_a_mean_spectrum(check, monkeypatch):
    monkeypatch.setattr(batches, "_WORTH_KEEPING_SECONDS", 0)

    def run(workspace):
        point = nsigma.Parameters(5, 50, 50)
        return batches.mean_spectrum(Coarse(), point, 6, 40_000, 1, workspace).selected

    check(run, Coarse, "total", 0.5)
