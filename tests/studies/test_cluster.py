"""Studies on a real Dask scheduler and workers, started here on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, nullcontext

import pytest

import epifactor as ef
from epifactor.store.journal import Journal
from epifactor.studies import run, saving

distributed = pytest.importorskip("distributed")

_PATIENCE = 120
_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def nodes(tmp_path_factory):
    """A client, the processes by name, and a way to start another worker."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *_LOCAL]
            folder = tmp_path_factory.mktemp("node")
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        notice = tmp_path_factory.mktemp("notice") / "scheduler.json"
        processes = {"scheduler": start("scheduler", "--port", "0", "--scheduler-file", notice)}
        for name in ("first", "second"):
            options = ["--no-nanny", "--nthreads", "1", "--name", name, "--scheduler-file", notice]
            processes[name] = start("worker", *options)
        deadline = time.monotonic() + _PATIENCE
        while not (notice.exists() and notice.read_text().endswith("}")):
            assert processes["scheduler"].poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        address = json.loads(notice.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=_PATIENCE)
        yield client, processes, lambda: start("worker", *options)


def test_rows_are_the_same_everywhere_even_if_a_worker_dies(design, nodes, monkeypatch, tmp_path):
    client, processes, _ = nodes
    people = tmp_path / "people.csv"
    people.write_text("id,house\n" + "".join(f"p{row},{row // 3}\n" for row in range(15)))
    design = design | {"people": people, "replicates": 20}
    serial = ef.study(**design, workers=1)
    assert {row["status"] for row in serial.rows} == {"ok"}
    assert ef.study(**design, workers=2).rows == serial.rows

    def slow_down():
        from epifactor.studies import cluster

        real = cluster.run_replicate
        cluster.run_replicate = lambda *task: time.sleep(0.1) or real(*task)

    client.run(slow_down)  # so that work is surely under way at the kill
    add, added = Journal.add, []

    def add_then_kill(journal, *entry):
        add(journal, *entry)
        added.append(entry)
        if len(added) == 1:
            people.unlink()  # the workers must not need it
            work = client.processing()
            busiest = max(work, key=lambda worker: len(work[worker]))
            assert work[busiest]
            names = client.run(lambda dask_worker: dask_worker.name, workers=[busiest])
            processes[names[busiest]].kill()

    monkeypatch.setattr(Journal, "add", add_then_kill)
    monkeypatch.setattr(saving, "save", lambda *arguments: None)
    address = client.scheduler.address
    assert ef.study(**design, scheduler=address, out=tmp_path / "out").rows == serial.rows
    assert (len(added), len(client.nthreads())) == (40, 1)

    # A client serves as well as an address, and a sampled estimate repeats as an exact one does.
    sampled = design | {"people": None, "replicates": 1, "method": "tempering", "precision": 0.2}
    rows = ef.study(**sampled).rows
    assert {row["method"] for row in rows} == {"tempering"}
    assert ef.study(**sampled, scheduler=client).rows == rows
    assert client.status == "running"


def test_other_versions_are_avoided_and_dead_workers_awaited(design, nodes, monkeypatch):
    client, processes, start_worker = nodes
    addresses = {name: at for at, name in client.run(lambda dask_worker: dask_worker.name).items()}

    def set_version(version):
        import epifactor.studies.cluster

        epifactor.__version__ = epifactor.studies.cluster.__version__ = version

    client.run(set_version, "0.0.1")
    with pytest.raises(ef.EpifactorError, match=r"cannot run the study.* has epifactor 0\.0\.1"):
        ef.study(**design, scheduler=client)

    client.run(set_version, ef.__version__, workers=[addresses["second"]])
    statuses, started = [], []

    def watch(status):
        statuses.append(status)
        if status.startswith("1 of"):
            processes["second"].kill()
        if "no worker is alive" in status and not started:
            started.append(start_worker())

    monkeypatch.setattr("epifactor.studies.cluster._SECONDS_TO_CONNECT", 2)  # to a dead worker
    design = design | {"replicates": 10}
    expected = ef.study(**design).rows
    monkeypatch.setattr(run, "showing_progress", lambda show: nullcontext(watch))
    assert ef.study(**design, scheduler=client).rows == expected
    assert started
    assert statuses[-1].endswith("none failed; avoiding 1 worker (one has epifactor 0.0.1)")


def test_an_address_with_no_scheduler_is_explained(design, monkeypatch):
    monkeypatch.setattr("epifactor.studies.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(ef.EpifactorError, match="Cannot reach a Dask scheduler"):
            ef.study(**design, scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")
