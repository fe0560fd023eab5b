"""A study gives the same result however it is run: on several workers, interrupted, or on a cluster."""

import os
import signal
import subprocess
import sys
import time
from itertools import islice

import pandas as pd
import pytest

from saecore import InputError
from saecore.commands.simulate import CHECKPOINT
from saecore.parallel import ordered_map
from saecore.simulation.own_analysis import study_of
from saecore.simulation.running import Run
from tests.support import DEMOS, copy_quick_milk, pipeline_of, status_of_command

MILK = DEMOS / "milk" / "analysis.toml"
SAVING_OFTEN = """
from saecore import cli
from saecore.commands import simulate
simulate._SECONDS_BETWEEN_SAVES = 0.05
cli.main()
"""


@pytest.fixture(scope="module")
def study():
    return study_of(pipeline_of("milk", simulation={"scenarios": ["true_model", "heavy_tails"]}), 1250)


@pytest.fixture(scope="module")
def alone(study):
    run = Run(study)
    list(run.advance())
    return run.outcome().overall


def test_two_workers_agree_with_one(study, alone):
    run = Run(study)
    list(run.advance(jobs=2))
    assert run.outcome().overall.equals(alone)


def test_stopping_one_study_leaves_another_running(study, alone):
    mine = Run(study)
    my_blocks = mine.advance(jobs=2)
    next(my_blocks)
    their_blocks = Run(study).advance(jobs=2)
    next(their_blocks)
    their_blocks.close()
    list(my_blocks)
    assert mine.outcome().overall.equals(alone)


def test_carrying_on_before_a_stop_has_taken_hold_adds_no_block_twice(study, alone):
    run = Run(study)
    stopping = run.advance()
    next(stopping)
    carrying_on = run.advance()
    next(carrying_on)
    next(stopping)
    list(carrying_on)
    assert run.outcome().overall.equals(alone)


def test_a_worker_that_is_ended_gives_a_sentence():
    with pytest.raises(InputError, match="worker process was ended"):
        list(ordered_map(os._exit, [(1,)], jobs=2))


def test_a_stopped_study_keeps_what_is_done_and_resumes(study, alone):
    run = Run(study)
    list(islice(run.advance(), 2))
    early = run.saved()
    list(islice(run.advance(), 4))
    assert set(run.outcome().overall["replicates"]) == {300}
    assert "Stopped early" in run.outcome().notes[0]
    assert len(run.saved()) == len(early), "the state must not grow with the replicates"
    again = Run(study)
    assert again.resume(run.saved())
    list(again.advance())
    assert again.outcome().overall.equals(alone)
    assert not Run(study_of(pipeline_of("milk"), 1250)).resume(run.saved())
    assert not Run(study).resume(run.saved()[:-50])


@pytest.mark.skipif(sys.platform == "win32", reason="signals are sent the POSIX way")
def test_the_command_resumes_after_an_interruption(tmp_path, tmp_path_factory, capsys):
    milk = copy_quick_milk(tmp_path_factory.mktemp("milk"))
    arguments = ["simulate", milk, "--replicates", "20000", "--jobs", "1", "--out", tmp_path]
    process = subprocess.Popen(
        [sys.executable, "-c", SAVING_OFTEN, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None and not (tmp_path / CHECKPOINT).exists():
        time.sleep(0.01)
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 130
    assert 0 < pd.read_csv(tmp_path / "simulation.csv")["replicates"].max() < 20_000
    assert status_of_command(*arguments) == 0
    assert "Resuming from" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "simulation.csv")["replicates"]) == {20_000}
    assert (tmp_path / "figures" / "simulation_rrmse.svg").exists() and not (tmp_path / CHECKPOINT).exists()


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client, LocalCluster

    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as local, Client(local) as client:
        yield local.scheduler_address, client


def test_a_cluster_agrees_even_when_a_worker_dies(study, alone, cluster):
    address, client = cluster
    victim, run = next(iter(client.run(os.getpid).values())), Run(study)
    for _ in run.advance(scheduler=address):
        if run.blocks == 3:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
    assert run.outcome().overall.equals(alone)
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_a_batch_runs_on_the_cluster(cluster, tmp_path):
    files = [MILK, DEMOS / "corn" / "analysis.toml"]
    assert (
        status_of_command("run", *files, "--tables-only", "--out", tmp_path / "there", "--scheduler", cluster[0]) == 0
    )
    status_of_command("run", *files, "--tables-only", "--out", tmp_path / "here")
    for name in ("milk", "corn"):
        assert (tmp_path / "there" / name / "estimates.csv").read_bytes() == (
            tmp_path / "here" / name / "estimates.csv"
        ).read_bytes()
