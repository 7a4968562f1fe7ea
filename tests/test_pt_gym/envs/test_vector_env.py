import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import pt_gym
from tests.helpers.reference import with_categories

KINDS = [
    ("ProtonAdmission-v0", {"problem": "example"}),
    ("ProtonAdmission-v0", {"problem": "example", "actions": "flat", "max_episode_steps": 2}),
    ("ProtonAdmission-v0", {"problem": "k5-q9-p1", "actions": "counts"}),
    (
        "ProtonAdmission-v0",
        {"problem": with_categories("example", arrival_rate=0).model_copy(update={"discount": 0.001})},
    ),
    ("ProtonClinic-v0", {"problem": "small", "max_episode_steps": 7}),
]


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in ours if not key.startswith("_")):
        rows = theirs[f"_{key}"]
        assert np.array_equal(ours[f"_{key}"], rows)
        if isinstance(ours[key], dict):
            assert_same_info(ours[key], theirs[key])
        else:
            np.testing.assert_equal(list(ours[key][rows]), list(theirs[key][rows]))


@pytest.mark.slow
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "keywords"), KINDS)
def test_the_batch_gives_the_episodes_of_single_environments(name, keywords, mode):
    ours = gym.make_vec(name, 5, autoreset_mode=mode, **keywords)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(name, **keywords)] * 5, autoreset_mode=mode)
    assert type(ours).__name__ == "ProtonVectorEnv"
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    results = [env.reset(seed=4) for env in (ours, theirs)]
    ours.action_space.seed(0)
    ended = 0
    for step in range(60):
        np.testing.assert_equal(results[0][:-1], results[1][:-1])
        assert_same_info(results[0][-1], results[1][-1])
        done = np.logical_or(*results[0][2:4]) if len(results[0]) == 5 else np.zeros(5, bool)
        ended += done.sum()
        if mode is AutoresetMode.DISABLED and done.any():
            results = [env.reset(options={"reset_mask": done}) for env in (ours, theirs)]
        else:
            actions = ours.action_space.sample() * (step % 10 < 4)
            results = [env.step(actions) for env in (ours, theirs)]
    assert ended > 10


@pytest.mark.parametrize(("name", "keywords"), KINDS)
def test_each_rows_mask_suits_the_single_space_and_no_memory_is_reused(name, keywords):
    envs = gym.make_vec(name, 6, **keywords)
    first, info = envs.reset(seed=0)
    actions = np.array([envs.single_action_space.sample(mask) for mask in info["action_mask"]])
    second, *_, later = envs.step(actions)
    assert not np.shares_memory(first, second)
    assert not np.shares_memory(info["action_mask"][0][0], later["action_mask"][0][0])
    assert np.array_equal(np.hstack(list(later["action_mask"][2])), envs.action_masks()[2])


def test_gymnasiums_vector_wrappers_take_it():
    wrappers = gym.wrappers.vector
    envs = wrappers.DictInfoToList(
        wrappers.NormalizeObservation(wrappers.RecordEpisodeStatistics(gym.make_vec("ProtonAdmission-v0", 4)))
    )
    envs.reset(seed=0)
    _, rewards, *_, infos = envs.step(np.ones((4, 6), int))
    assert [info["episode"]["r"] for info in infos] == list(rewards) == [30] * 4


def test_the_autoreset_mode_belongs_to_the_instance():
    changed = gym.make_vec("ProtonAdmission-v0", 2, autoreset_mode="SameStep")
    assert changed.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert gym.make_vec("ProtonAdmission-v0", 2).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


@pytest.mark.parametrize(("keywords", "truncations"), [({}, [249]), ({"max_episode_steps": -1}, [])])
def test_the_clinics_time_limit(keywords, truncations):
    envs = gym.make_vec("ProtonClinic-v0", 1, problem="tiny", **keywords)
    envs.reset(seed=0)
    assert [day for day in range(300) if envs.step([[1, 1]])[3][0]] == truncations


@pytest.mark.slow
def test_spawned_workers_need_only_the_prefixed_id():
    made = gym.make_vec(
        "pt_gym:ProtonAdmission-v0", 2, "async", {"context": "spawn"}, wrappers=[pt_gym.OnePatientPerStep]
    )
    try:
        observations, _ = made.reset(seed=7)
    finally:
        made.close()
    assert np.array_equal(observations[:, :10], gym.make_vec("ProtonAdmission-v0", 2).reset(seed=7)[0])


def test_bad_use_is_refused():
    with pytest.raises(pt_gym.TooLargeError, match="num_envs"):
        gym.make_vec("ProtonAdmission-v0", 10**12)
    envs = gym.make_vec("ProtonAdmission-v0", 2, problem="example", autoreset_mode=AutoresetMode.DISABLED)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match=r"\[9, 0, 0, 0\] is outside"):
        envs.step([[0, 0, 0, 0], [9, 0, 0, 0]])
    envs.step(np.ones((2, 4), int))
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(np.ones((2, 4), int))
