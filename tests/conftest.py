"""What keeps a run of the whole suite short."""

import gc
import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores


def pytest_sessionstart(session):
    """Compile each likelihood once before the workers start, or each would compile its own."""
    gc.set_threshold(100_000)  # as the command does
    config = session.config
    workers = config.getoption("numprocesses", None)
    if workers and config.args_source is pytest.Config.ArgsSource.TESTPATHS:
        from epifactor.analysis.compiling import compile_jobs
        from epifactor.likelihood.choice import LIKELIHOODS

        compile_jobs({kind.__name__: kind.kernels for kind in LIKELIHOODS}, workers, print)


def pytest_collection_finish():
    gc.freeze()  # the modules and tests will never be garbage, so they need not be searched
