"""Where the source leans on what a library does not promise, a test here fails once that is gone.

Numba's are in `test_pt_gym/test_compiling.py`, HDF5's in
`test_full_disk.py`, and Uvicorn's `handle_exit` in `test_scripts/web/test_app.py`. SciPy's `_highspy` is in
every test of a proposal.
"""

import os
import re
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import streamlit
from playwright.sync_api import sync_playwright
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize
from streamlit import config

import agents
from pt_gym.common.validation import Frozen
from pt_gym_cli.web.browser import read_asset
from pt_gym_cli.web.server import _STREAMLIT
from tests.helpers.app_driver import BROWSER, Tab, launch, start_app

# The app, which leaves a mark in its folder if anything asks for a temporary file to spill into.
WATCHED_APP = """
import pathlib, tempfile
from pt_gym_cli.main import main
rollover = tempfile.SpooledTemporaryFile.rollover
tempfile.SpooledTemporaryFile.rollover = lambda file: (pathlib.Path("spilled").touch(), rollover(file))
main()
"""


def test_streamlit_has_the_names_that_our_style_and_script_select_by():
    ours = read_asset("style.css") + read_asset("tab.js")
    names = {*re.findall(r'data-testid="([^"]+)"', ours), *re.findall(r"\.(st-key-)", ours)}
    scripts = (Path(streamlit.__file__).parent / "static").rglob("*.js")
    theirs = b"".join(script.read_bytes() for script in scripts)
    assert "stMainBlockContainer" in names
    assert [name for name in names if not re.search(rf"{name}[\"'`$]".encode(), theirs)] == []


def test_streamlit_reads_each_variable_that_we_set():
    """It ignores one that it does not know, and some keep patients' data on this computer."""
    known = {option.env_var for option in config.get_config_options().values()}
    assert {f"STREAMLIT_{name}" for name in _STREAMLIT} - known == set()


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs chromium on the PATH")
def test_a_large_upload_is_not_spooled_to_the_disk_and_the_style_applies(tmp_path):
    process, address = start_app(tmp_path, program=WATCHED_APP)
    with process, sync_playwright() as playwright:
        try:
            tab = Tab(launch(playwright).new_context(), address)
            tab.tab("From a log")
            tab.upload("Your log", "log.xlsx", b"PK" + bytes(3_000_000))
            tab_script = tab.page.locator(".st-key-tab")
            assert tab_script.evaluate("element => getComputedStyle(element).visibility") == "hidden"
        finally:
            process.kill()
    assert not (tmp_path / "spilled").exists()


def test_pydantic_builds_a_nested_table_without_our_init():
    """`__pydantic_base_init__` asks for that, so that an error names its whole path and is explained once."""

    class Inner(Frozen):
        size: int

    class Outer(Frozen):
        inner: Inner

    callers = []
    sys.setprofile(lambda frame, event, _: event == "call" and callers.append(frame.f_code))
    try:
        Outer(inner={"size": 1})
    finally:
        sys.setprofile(None)
    assert callers.count(Frozen.__init__.__code__) == 1


def test_gymnasiums_time_limit_obeys_its_private_attribute():
    env = gym.wrappers.TimeLimit(gym.make("ProtonClinic-v0", problem="tiny").unwrapped, 1)
    assert env._max_episode_steps == 1
    env._max_episode_steps = 2
    env.reset(seed=0)
    assert [env.step([0, 0])[3] for _ in range(2)] == [False, True]


@pytest.mark.parametrize("is_normalised", [False, True])
@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_an_sb3_model_shows_how_it_was_trained(algorithm, is_normalised):
    """Scoring reads these with a default, so it would not notice that one had gone."""
    env = agents.ProtonVecEnv("example", 2, actions="flat")
    if is_normalised:
        env = VecNormalize(env)
    settings = {"n_steps": 4, "batch_size": 8, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 50}
    model = algorithm("MlpPolicy", env, seed=0, **settings).learn(8)
    assert model._vec_normalize_env is (env if is_normalised else None)
    assert model._last_obs.shape == (2, 2)
    assert np.array_equal(model._last_obs, model._last_obs.round()) != is_normalised
    assert (model._last_original_obs is None) == (algorithm is PPO and not is_normalised)
    assert hasattr(model, "gae_lambda") == (algorithm is PPO)


def test_an_sb3_model_holds_its_logger_under_the_name_that_a_checkpoint_leaves_out():
    model = PPO("MlpPolicy", agents.ProtonVecEnv("example", 1))
    logger = Logger(None, [])
    model.set_logger(logger)
    assert [name for name, value in vars(model).items() if value is logger] == ["_logger"]


def test_sb3_hands_a_vector_environment_its_seeds_and_options_for_one_reset():
    env = agents.ProtonVecEnv("example", 20)
    env.seed(5)
    seeded = env.reset()
    singles = [gym.make("ProtonAdmission-v0", problem="example").reset(seed=5 + row)[0] for row in range(20)]
    assert np.array_equal(seeded, singles)
    env.set_options({"census": [1, 2]})
    assert (env.reset() == [1, 2]).all()
    unseeded = env.reset()
    assert not (unseeded == [1, 2]).all() and not np.array_equal(unseeded, seeded)
    assert len(env.get_attr("problem", indices=[0, 3])) == 2
