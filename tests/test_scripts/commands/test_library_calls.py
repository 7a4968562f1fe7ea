"""The calls behind the commands, as a program such as a web app makes them."""

import csv
import importlib
import io
import os
import pickle
import random
import sys
import warnings

import matplotlib as mpl
import numpy as np
import pytest
import torch

import agents
import baselines
from pt_gym import InputError
from pt_gym.clinic.fitting import fit_log

LOG = "date,category,fractions\n" + "".join(
    f"2024-01-{day},{name},2\n" for day in range(15, 20) for name in ("routine", "urgent")
)
RECORDS = list(csv.DictReader(io.StringIO(LOG)))


def process_state():
    return {
        "generators": pickle.dumps((random.getstate(), np.random.get_state())),  # noqa: NPY002
        "torch": (torch.get_rng_state().tolist(), torch.get_num_threads(), torch.is_grad_enabled()),
        "path": list(sys.path),
        "environment": dict(os.environ),
        "warnings": list(warnings.filters),
        "plots": dict.copy(mpl.rcParams),
        "floats": np.geterr(),
    }


@pytest.mark.parametrize(
    "call",
    [
        lambda: agents.compare("example", ["ppo", "fill"], steps=1, episodes=5, curves=True, losses=True),
        lambda: agents.compare("tiny", ["reserve"], episodes=5, replay=RECORDS),
        lambda: fit_log(RECORDS),
        lambda: baselines.advise("tiny", [{"category": "urgent", "days waited": 0}]),
        lambda: baselines.what_if("tiny", {"resources.slots": [4]}, episodes=5),
    ],
    ids=["compare", "replay", "fit", "advise", "what-if"],
)
def test_no_process_wide_state_changes(call):
    # These add warning filters and variables of their own when they are first imported.
    for module in (
        "agents.algorithms.sb3",
        "torch._dynamo",
        "scipy.optimize",
        "scipy.stats",
        "threadpoolctl",
    ):
        importlib.import_module(module)
    before = process_state()
    call()
    assert process_state() == before


def test_a_log_is_a_path_an_open_file_or_records(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    results = [
        agents.compare("tiny", ["first-come"], episodes=5, replay=log)
        for log in (tmp_path / "log.csv", io.StringIO(LOG), RECORDS)
    ]
    assert all(result.log.counts.tolist() == [[1, 1]] * 5 for result in results)
    assert len({result.replayed["first-come"].mean for result in results}) == 1


def test_agents_are_trained_or_loaded_in_the_order_given(tmp_path):
    first = agents.compare("example", ["fill", "q-learning"], steps=640, episodes=5, curves=True)
    assert [row.name for row in first.table] == ["fill", "q-learning"]
    assert first.curves["q-learning"][-1].gap == first.table["q-learning"].gap
    first.table.policies["q-learning"].save(tmp_path / "saved")
    again = agents.compare("example", {"saved": tmp_path / "saved", "mine": lambda _: [0, 0]}, episodes=5)
    assert again.table["saved"].value == first.table["q-learning"].value
    assert (again.losses, again.replayed) == ({}, None)


@pytest.mark.parametrize(
    ("policies", "words"),
    [(["ppo", "myopik"], "did you mean 'myopic'"), ("ppo", "give a list"), ([], "is empty")],
)
def test_bad_policies_are_refused_before_training(policies, words):
    tasks = []
    with pytest.raises(InputError, match=words) as refusal:
        agents.compare("example", policies, progress=lambda *report: tasks.append(report))
    assert (refusal.value.field, tasks) == ("policies", [])


def test_no_python_file_is_run(tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\nrule = min")
    with pytest.raises(InputError, match="names a Python file"):
        agents.compare("example", [f"{tmp_path / 'mine.py'}:rule"])
    assert not (tmp_path / "ran").exists()
