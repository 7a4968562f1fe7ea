"""What was written or pickled for the encodings of version 0.2 keeps working."""

import json
import pickle
import zipfile
from importlib.metadata import version

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import pt_gym
from baselines.policies import probe_states
from pt_gym import registry
from pt_gym.admission.actions import Slots
from pt_gym.encoding import Encoding, PlainEncoding
from pt_gym.model import model_for
from pt_gym.problem_files import model_entries
from tests.toy_model import ENTRY, RoomsModel


class Backwards(Encoding):
    """Action 0 is the last of three rooms, and the mask leaves out the first."""

    def __init__(self):
        super().__init__("plain", np.array([3]), True)

    def decode_into(self, rows, states, actions, decisions):
        decisions[rows, 0] = 2 - actions[rows]
        return -1

    def encode(self, states, decisions):
        return 2 - decisions[:, 0]

    def limits(self, states):
        return np.ones((len(states), 1), np.int64)


class PlainBackwards(PlainEncoding):
    def __init__(self):
        super().__init__(3)

    def decode_into(self, rows, states, actions, decisions):
        return super().decode_into(rows, states, 2 - actions, decisions)

    def encode(self, states, decisions):
        return 2 - decisions[:, 0]

    def masks(self, states):
        return np.tile([True, True, False], (len(states), 1))

    def sample_mask(self, states):
        return self.sample_masks(states)[0]


@pytest.fixture(params=[Backwards, PlainBackwards])
def problem(request, monkeypatch):
    monkeypatch.setattr(model_entries, "_ENTRIES", dict(model_entries._ENTRIES))
    monkeypatch.setattr(RoomsModel, "new_encoding", lambda self, name: request.param())
    registry.register(ENTRY)
    yield {"model": "rooms", "name": request.param.__name__, "speed": 1e-9}
    del gym.registry[ENTRY.env_id]


def test_a_subclass_that_writes_the_public_methods_is_obeyed(problem):
    env = gym.make(ENTRY.env_id, problem=problem)
    assert env.action_space == gym.spaces.Discrete(3)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1, 1, 0]
    assert env.step(0)[0].tolist() == [0, 0, 1]

    envs = gym.make_vec(ENTRY.env_id, 2, problem=problem)
    assert envs.reset(seed=0)[1]["action_mask"].tolist() == [[1, 1, 0]] * 2
    assert envs.step([0, 1])[0].tolist() == [[0, 0, 1], [0, 1, 0]]
    assert baselines.simulate("random", problem, 2).mean < 0


@pytest.mark.parametrize("preset", ["example", "tiny", "booking-tiny"])
def test_decode_into_fills_only_its_rows_and_checks_its_states(preset):
    model = model_for(preset)
    states = probe_states(model)[:3]
    rows = np.array([0, 2])
    for encoding in map(model.encoding, model.encodings):
        actions = np.ones((3, *encoding.shape), np.int64)
        decisions = np.full((3, model.decision_size), -7)
        assert encoding.decode_into(rows, states, actions.ravel(), decisions) == -1
        assert np.array_equal(decisions[rows], encoding.decode(states, actions, model.decision_size)[rows])
        assert (decisions[1] == -7).all()
        with pytest.raises(pt_gym.InputError, match="states has shape"):
            encoding.decode_into(rows, states[:, :-1], actions.ravel(), decisions)
        actions[2] = -1
        assert encoding.decode_into(rows, states, actions.ravel(), decisions) == 2


def test_slots_that_version_0_2_pickled_load():
    slots = pickle.loads(b"cpt_gym.admission.actions\nSlots\n(I2\nI3\ntR.")
    assert isinstance(slots, Slots)
    assert slots.decode(np.array([[1, 0]]), [[2, 2, 1]], 2).tolist() == [[0, 2]]


def test_a_checkpoint_in_the_format_of_version_0_2_is_refused_before_it_is_unpickled(tmp_path):
    with zipfile.ZipFile(tmp_path / "run", "w") as archive:
        archive.writestr("checkpoint.json", json.dumps({"version": 3, "pt-gym release": version("pt-gym")}))
        archive.writestr("state.pickle", b"no pickle")
    with pytest.raises(pt_gym.InputError, match="written by another release"):
        agents.train("example", "ppo", 64, checkpoint=tmp_path / "run")
