"""Compiling ahead, in other processes."""

import subprocess
import sys

import numpy as np
import pytest

import epifactor as ef
from epifactor.analysis import compiling
from epifactor.analysis.settings import Settings
from epifactor.kernels.jit import kernel
from epifactor.likelihood.choice import LIKELIHOODS
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind
from epifactor.runtime import Run, Workers


def twice(x):
    return x + x


@pytest.mark.parametrize("kind", [kind for kind in LIKELIHOODS if kind.kernels])
def test_a_rehearsal_calls_every_kernel_that_a_likelihood_declares(kind):
    with Workers(1) as workers:
        compiling._rehearse(kind.__name__, Run(np.random.SeedSequence(0), workers))
    assert all(each.signatures for each in kind.kernels)


def test_another_process_fills_the_cache_and_ignores_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIFACTOR_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "numpy.py").write_text("raise SystemExit(1)")
    assert compiling._start(["checks"]).wait() == 0
    compiled = {path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc")}
    assert compiled == {"spread.spread", "shares.share_out"}


def test_only_what_is_missing_and_can_be_kept_is_wanted(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIFACTOR_CACHE", str(tmp_path / "cache"))
    assert compiling._is_wanted((kernel(twice),))
    kernel(twice)(1)
    assert not compiling._is_wanted((kernel(twice),))
    (tmp_path / "file").touch()
    monkeypatch.setenv("EPIFACTOR_CACHE", str(tmp_path / "file"))
    assert not compiling._is_wanted((kernel(twice),))


@pytest.mark.parametrize(
    ("cores", "executable", "attempts"), [(2, "python", 1), (1, "python", 0), (2, "editor", 0)]
)
def test_a_process_that_cannot_start_costs_nothing(monkeypatch, cores, executable, attempts):
    commands = []

    def refuse(command, **_):
        commands.append(command)
        raise PermissionError

    monkeypatch.setattr(subprocess, "Popen", refuse)
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.setattr(compiling, "_is_wanted", bool)
    outbreak = ef.Outbreak([0, 1, 3], 9)
    target = Target(outbreak, bind(ef.SIR(), outbreak))
    compiling.compile_ahead([target], Settings(), cores, lambda status: None)
    assert len(commands) == attempts


def test_the_engine_for_wider_priors_is_foreseen():
    outbreak = ef.datasets.abakaliki()
    targets = [Target(outbreak, bind(ef.SEIR(), outbreak))]
    for checks, expected in (True, ["ForwardFilter", "Counts"]), (False, ["ForwardFilter"]):
        found = compiling._likely_engines(targets, Settings(checks=checks))
        assert [kind.__name__ for kind in found] == expected
