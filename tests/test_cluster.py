"""What must hold on GPUs, under SLURM and on a Mac, as far as it can be seen without them."""

import os
import resource
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest
import torch
from made import CLEAR, ROOT, WEATHER
from test_training import config

from capt import InputError, extras
from capt.app import batch
from capt.app.inputs import Row
from capt.lab import FeatureCache, Run, Stage
from capt.lab.corpora import noises
from capt.lab.studies.corpus import Scoring
from capt.lab.training.data import sample_frames
from capt.papers.zhang.observer import mfcc


def run_with(tmp_path, *overrides):
    return Run(config("train", [f"out={tmp_path}", *overrides]))


def test_a_figure_is_logged_from_the_modules_device(monkeypatch):
    learner, logged = Stage(None).to("meta"), []
    monkeypatch.setattr(learner, "log", lambda _, value, **__: logged.append(value.device.type))
    learner.report("a", torch.ones(()))
    learner.report("b", 0.5)
    assert logged == ["meta", "meta"]


def test_each_rank_scores_on_its_own_device(tmp_path, monkeypatch):
    def load(name, device, **_):
        raise LookupError(device)

    monkeypatch.setattr(batch.capt, "load", load, raising=False)
    scoring = Scoring([Row("a", CLEAR, WEATHER)], batch.Job(), tmp_path).to("meta")
    scoring.trainer = SimpleNamespace(world_size=1)
    with pytest.raises(LookupError, match="meta"):
        scoring.predict_step(0)


def test_apples_gpu_is_never_taken(tmp_path, monkeypatch):
    from lightning.fabric.accelerators import MPSAccelerator

    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert run_with(tmp_path).trainer(1, "32-true").strategy.root_device.type == "cpu"
    with pytest.raises(InputError, match="no CUDA GPU"):
        run_with(tmp_path, "trainer=gpu").trainer(1, "32-true")


def test_under_slurm_lightning_leaves_requeueing_to_the_script(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "train")
    trainer = run_with(tmp_path).trainer(1, "32-true")
    assert trainer._accelerator_connector.cluster_environment.auto_requeue is False


def test_the_script_requeues_on_the_signal_that_it_asks_for(tmp_path):
    for name, then in (("srun", "exec sleep 30"), ("scontrol", "")):
        (tmp_path / name).write_text(
            f'#!/bin/sh\necho "$@" > {name}.tmp; mv {name}.tmp {name}.log\n{then}'
        )
        (tmp_path / name).chmod(0o755)
    script = ROOT / "scripts" / "slurm.sh"
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    command = ["bash", script, "train.py", "seed=1"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, start_new_session=True) as job:
        while job.poll() is None and not (tmp_path / "srun.log").exists():
            time.sleep(0.01)
        job.send_signal(signal.SIGUSR1)
        job.wait(10)
        os.killpg(job.pid, signal.SIGKILL)
    assert "--signal=B:USR1@" in script.read_text()
    assert (tmp_path / "srun.log").read_text().endswith("out=runs/slurm-7 seed=1\n")
    assert (tmp_path / "scontrol.log").read_text() == "requeue 7\n"


def test_the_feature_cache_holds_no_file_open(tmp_path):
    cache, recordings = FeatureCache(tmp_path, mfcc()), noises(1) * 400
    cache.fill(recordings[:1])
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))  # macOS's
    try:
        held = [cache.get(item) for item in recordings]
        assert len(sample_frames(cache, recordings)) == 400 * len(held[0][::5])
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_on_a_python_that_hydra_fails_on_training_says_so(monkeypatch):
    monkeypatch.setattr(extras, "sys", SimpleNamespace(version_info=(3, 14, 0)))
    extras.require("serve")
    with pytest.raises(InputError, match=r"Hydra 1\.3 does not run on 3\.14"):
        extras.require("train")


def test_a_recording_that_is_listed_twice_costs_no_other_its_features(tmp_path):
    cache, (twice, *others) = FeatureCache(tmp_path, mfcc()), noises(20)
    cache.fill([*others[:15], twice, *others[15:], twice])  # two batches that end alike
    assert all(len(cache.get(item)) for item in others)
