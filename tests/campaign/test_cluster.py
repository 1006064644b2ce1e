"""A real scheduler and two worker processes on 127.0.0.1.

Functions that are sent to the workers are nested, so that they travel by value.
"""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import threadpoolctl

import neqsys
from neqsys import InputError, InputWarning
from neqsys.campaign.pool import open_pool
from neqsys.campaign.run import run_campaign
from neqsys.errors import warn
from tests.campaign.campaigns import (
    DAYS,
    SIMULATION,
    assert_same,
    assert_same_stack,
    on_copied_data,
    statuses,
    written,
)

dask = pytest.importorskip("dask")
pytestmark = pytest.mark.usefixtures("no_reports")
PATIENCE_S = 300


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(scope="module")
def cluster(reference):
    """It starts after the reference campaign, and so finds the compiled code in the cache."""
    with open_pool(workers=2) as pool:
        yield pool
        workers = list(map(psutil.Process, pool.client.run(os.getpid).values()))
    wait_for(lambda: all(map(is_gone, workers)))


@pytest.fixture
def pool(cluster):
    cluster.client.wait_for_workers(2, PATIENCE_S)
    return cluster


@pytest.fixture
def address(pool):
    return pool.client.scheduler.address


@pytest.fixture
def mishap(pool, tmp_path):
    """Has the workers call a function once, in the middle of writing an arc's results."""
    mark = tmp_path / "happened"

    def plant(function):
        def on_worker():
            from neqsys.arc import outputs

            write = outputs.write_equations

            def write_or_fail(*arguments):
                outputs.write_equations = write
                with suppress(FileExistsError):
                    mark.touch(exist_ok=False)
                    return function(lambda: write(*arguments))
                return write(*arguments)

            outputs.write_equations = write_or_fail

        pool.client.run(on_worker)

    yield plant
    assert mark.exists()


def assert_only_whole_arcs(output):
    """Whatever a wildcard finds among the arcs can be read, and belongs to a complete folder."""
    for path in [*output.glob("main/arcs/*/*.neq"), *output.glob("main/arcs/*/*.snx")]:
        assert len(neqsys.read(path))
    for stamp in output.glob("main/arcs/*/.stamp.json"):
        assert all(Path(name).is_file() for name in json.loads(stamp.read_text())["results"])


def test_the_local_cluster_listens_on_loopback_alone(pool):
    pids = [os.getpid(), *pool.client.run(os.getpid).values()]
    sockets = [each for pid in pids for each in psutil.Process(pid).net_connections()]
    assert len(set(pids)) == 3
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_the_workers_together_use_no_more_threads_than_one_process(pool, address):
    def threads(_):
        return max(each["num_threads"] for each in threadpoolctl.threadpool_info())

    assert 2 * max(pool.map(threads, range(4))) <= max(threads(0), 2)
    with open_pool(scheduler=address) as remote:
        assert set(remote.map(threads, range(4))) == {1}


def test_results_warnings_and_errors_come_back_in_order(pool):
    def task(number):
        time.sleep(0.2 * (number == 0))
        if number == 3:
            raise InputError("no third")
        warn(f"task {number}")
        return -number

    results = []
    with pytest.warns(InputWarning) as noted, pytest.raises(InputError, match="no third"):
        results.extend(pool.map(task, range(6)))
    assert results == [0, -1, -2]
    assert [str(each.message) for each in noted] == ["task 0", "task 1", "task 2"]


def test_stack_on_workers_equals_the_serial_one(cli, samples, tmp_path, address):
    options = [
        samples / "week",
        "--free",
        "t",
        "--weights",
        "1,2,3,4,5,6,7",
        "--eliminate",
        "STA*:S003",
    ]
    for name, extra in {"serial": [], "tree": ["--scheduler", address]}.items():
        files = "-o", tmp_path / f"{name}.neq", "--keep", tmp_path / f"{name}.kept"
        assert cli("stack", *options, *files, *extra, "--json").json
    assert_same(neqsys.read(tmp_path / "tree.neq"), neqsys.read(tmp_path / "serial.neq"), 1e-11)
    assert len(list(tmp_path.iterdir())) == 4


def test_a_damaged_file_is_reported_from_a_worker_as_without_one(cli, samples, tmp_path, address):
    shutil.copytree(samples / "week", tmp_path / "week")
    os.truncate(tmp_path / "week" / "day3.snx", (samples / "week" / "day3.snx").stat().st_size // 2)
    command = "stack", tmp_path / "week", "-o", tmp_path / "out.neq"
    serial, spread = cli(*command), cli(*command, "--scheduler", address)
    assert spread.status == 1
    assert spread.err.splitlines()[-1] == serial.err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["week"]


def test_combine_on_workers_equals_the_serial_one(cli, samples, tmp_path, address):
    for name, extra in {"serial": [], "spread": ["--scheduler", address]}.items():
        options = "--datum", "mc", "--weights", "vce", "--no-tables", "--json", *extra
        assert cli("combine", samples / "week", "-o", tmp_path / f"{name}.parquet", *options).json
    ours, theirs = (pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("spread", "serial"))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-14, atol=1e-9)


def test_experiment_on_workers_equals_the_serial_one(cli, samples, tmp_path, address, monkeypatch):
    monkeypatch.chdir(samples)
    command = "experiment", "week/day[123].snx", "--datum", "mc", "--resample", "0", "--json", "-o"
    for name, extra in {"serial": [], "spread": ["--scheduler", address]}.items():
        assert cli(*command, tmp_path / name, "--each", *extra).json
    ours, theirs = (pd.read_parquet(tmp_path / n / "series.parquet") for n in ("spread", "serial"))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    assert "need --each" in cli(*command, tmp_path / "none", "--scheduler", address).err


def test_a_full_disk_fails_one_arc_and_the_rerun_does_only_that(
    reference, tmp_path, address, mishap
):
    def on_full_disk(write):
        def no_space(descriptor):
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, "No space left on device")

        sync, os.fsync = os.fsync, no_space
        try:
            write()
        finally:
            os.fsync = sync

    mishap(on_full_disk)
    config = on_copied_data(reference, tmp_path)
    (failure,) = run_campaign(config, scheduler=address)["failures"]
    assert "no space left on device" in failure["reason"]
    assert not (tmp_path / "out" / "main" / "arcs" / failure["step"]).exists()
    again = statuses(run_campaign(config, scheduler=address))
    assert again == ["done" if day == failure["step"] else "kept" for day in DAYS]
    assert_same_stack(tmp_path / "out", reference)


def test_no_arc_is_lost_when_a_worker_is_killed_in_the_middle(reference, tmp_path, address, mishap):
    mishap(lambda _: os.kill(os.getpid(), signal.SIGKILL))
    summary = run_campaign(written(tmp_path, SIMULATION), scheduler=address)
    assert statuses(summary) == ["done"] * 4
    assert_only_whole_arcs(tmp_path / "campaign-results")
    assert_same_stack(tmp_path / "campaign-results", reference)


def test_a_task_that_always_kills_its_worker_fails_alone(pool):
    def task(number):
        return os.kill(os.getpid(), signal.SIGKILL) if number == 1 else number

    outcomes = dict(pool.attempts(task, range(5)))
    assert "its worker died" in outcomes.pop(1).reason
    assert {number: each.value for number, each in outcomes.items()} == {n: n for n in (0, 2, 3, 4)}
    pool.client.wait_for_workers(2, PATIENCE_S)


def test_a_killed_campaign_leaves_no_worker_and_resumes_to_the_same_result(reference, tmp_path):
    config, output = on_copied_data(reference, tmp_path), tmp_path / "out"
    program = [sys.executable, "-c", "from neqsys_cli.main import main; main()"]
    campaign = psutil.Popen(
        [*program, "campaign", config, "--workers", "2"],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.DEVNULL,
    )
    children = []
    try:
        wait_for(lambda: any(output.glob("main/arcs/*/.stamp.json")) or campaign.poll() is not None)
        children = campaign.children(recursive=True)
        campaign.kill()
        assert campaign.wait() == -signal.SIGKILL
        wait_for(lambda: all(map(is_gone, children)))
    finally:
        for process in (campaign, *children):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert len(children) >= 2
    assert not (output / "summary.json").exists()
    assert_only_whole_arcs(output)
    finished = [(output / "main" / "arcs" / day / ".stamp.json").exists() for day in DAYS]
    assert statuses(run_campaign(config)) == ["kept" if each else "done" for each in finished]
    assert_same_stack(output, reference)
    assert not (output / ".work").exists()


def test_a_scheduler_that_goes_away_ends_the_wait_for_workers_with_an_error():
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, dashboard_address=None, **loopback) as empty:

        def leave():
            wait_for(lambda: empty.scheduler.tasks)
            empty.close()

        with open_pool(scheduler=empty.scheduler_address) as pool, ThreadPoolExecutor() as thread:
            thread.submit(leave)
            with pytest.raises(InputError, match="scheduler went away"):
                list(pool.map(abs, [1]))


def test_an_address_where_no_scheduler_answers_is_an_error(cli, samples, tmp_path):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        outcome = cli("stack", samples / "week", "-o", tmp_path / "a.neq", "--scheduler", address)
    assert outcome.status == 1
    assert f"cannot reach a Dask scheduler at {address}" in outcome.err
    assert list(tmp_path.iterdir()) == []
