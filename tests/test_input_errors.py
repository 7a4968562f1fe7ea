"""Bad input to a public function is an `InputError` that knows its field, and assumes no command line."""

import ast
import io
import pickle
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import agents.studies
import baselines
import pt_gym
from pt_gym.clinic.fitting import fit_log
from pt_gym.logs.referrals import read_referrals

ROOT = Path(__file__).parents[1]
FLAG = re.compile(r"(?<![\w-])--[a-z]")
LOG = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in range(10, 30)]
ONLY = {"mix": 1, "days": 5, "arrival_rate": 1, "penalty": 0}
NAMES = {
    **{module.__name__: module for module in (agents, baselines, pt_gym, io)},
    **{"gym": gym, "np": np, "fit_log": fit_log, "read_referrals": read_referrals, "LOG": LOG, "ONLY": ONLY},
    "admission": lambda **options: gym.make("ProtonAdmission-v0", **{"problem": "example"} | options),
    "clinic": lambda: gym.make("ProtonClinic-v0", problem="tiny"),
    "batch": lambda count=2, **options: gym.make_vec("ProtonAdmission-v0", count, **options),
    "begun": lambda env: (env.reset(), env)[1],
    "train": lambda **options: agents.train("example", **{"algo": "q-learning", "steps": 64} | options),
}
CASES = {
    "pt_gym.load_problem('tinny')": "problem",
    "pt_gym.load_problem(3)": "problem",
    "pt_gym.load_problem('absent.toml')": "problem",
    "pt_gym.load_problem(io.StringIO('capacity = ='))": "problem",
    "pt_gym.load_problem({'model': 'hotel'})": "model",
    "pt_gym.load_problem({'capacity': 0, 'category': [ONLY]})": "capacity",
    "pt_gym.load_problem({'capacity': 2, 'category': [ONLY], 'version': 9})": "version",
    "pt_gym.load_problem('tiny', 3)": "limits",
    "pt_gym.load_problem('tiny', {'rooms': 3})": "limits",
    "pt_gym.paper_problem(categories=0)": "categories",
    "pt_gym.paper_problem(capacity='6')": "capacity",
    "pt_gym.paper_problem(penalty_type=9)": "penalty_type",
    "pt_gym.AdmissionProblem(capacity=2, category=[ONLY], discount=1)": "discount",
    "pt_gym.AdmissionProblem(capacity=2, category=[ONLY | {'days': 0}])": "category.1.days",
    "pt_gym.ClinicProblem(category=[ONLY | {'max_wait': 1, 'uses': {'slots': 1}}])": "resources",
    "pt_gym.OnePatientPerStep(gym.make('CartPole-v1'))": "env",
    "pt_gym.OnePatientPerStep(None)": "env",
    "begun(pt_gym.OnePatientPerStep(admission())).step(99)": "action",
    "admission(problem='tiny')": "problem",
    "admission(actions='slot')": "actions",
    "admission().reset(options={'censsus': [0, 0]})": "options",
    "admission().reset(options=[0, 0])": "options",
    "admission().reset(options={'census': [0]})": "census",
    "admission().reset(seed=-1)": "seed",
    "admission().step([0, 0, 0, 0])": "reset",
    "begun(admission()).step([9, 9, 9, 9])": "action",
    "begun(admission()).step('fill')": "action",
    "clinic().reset(options={'state': [0]})": "state",
    "clinic().reset(options={'state': pt_gym.ClinicState(1, 2)})": "in_treatment",
    "batch(0)": "num_envs",
    "batch(autoreset_mode='never')": "autoreset_mode",
    "batch(render_mode='film')": "render_mode",
    "batch().reset(seed=[1])": "seed",
    "batch().reset(seed=-1)": "seed",
    "batch().reset(seed=[1, 'two'])": "seed",
    "batch().reset(options=3)": "options",
    "begun(batch()).step([0])": "action",
    "baselines.policy('best', 'example')": "policy",
    "baselines.policy('fill', 'example').admissions([9, 9])": "census",
    "baselines.policy('fill', 'example').predict([0.5, 0])": "observation",
    "baselines.solve('example', method='guess')": "method",
    "baselines.solve('example', threads=0)": "threads",
    "baselines.solve('k10-q100-p2')": "problem",
    "baselines.solve('example').ranked_actions([0, 0], 0)": "count",
    "baselines.solve('example').action_value([0, 0], [1])": "admissions",
    "baselines.evaluate(3, 'example')": "policy",
    "baselines.evaluate(lambda census: 'all', 'example')": "policy",
    "baselines.evaluate('fill', gym.make('CartPole-v1'))": "on",
    "baselines.simulate('fill', 'example', 0)": "episodes",
    "baselines.simulate('fill', 'example', seed=-1)": "seed",
    "baselines.simulate('first-come', 'tiny', 2, replay=[[1]])": "replay",
    "baselines.simulate('first-come', 'tiny', 2, replay='log')": "replay",
    "baselines.compare('fill', 'example')": "policies",
    "baselines.compare([], 'example')": "policies",
    "baselines.losses('fill', 'example', top=-1)": "top",
    "baselines.advise('example', [0])": "today",
    "baselines.compare(None, 'tiny')": "policies",
    "baselines.what_if('tiny', {'days': ['1e308x']})": "days",
    "baselines.simulate(dict, 'tiny')": "policy",
    "baselines.solve('x' * 300)": "problem",
    "read_referrals(LOG, date=5)": "date",
    "read_referrals(LOG, day_first='false')": "day_first",
    "baselines.advise('tiny', 3)": "today",
    "baselines.advise('tiny', [{'category': 'other', 'days waited': 0}])": "category",
    "baselines.upper_bound('example')": "problem",
    "baselines.upper_bound('tiny', 'tight')": "method",
    "baselines.upper_bound('tiny', episodes=3)": "episodes",
    "baselines.what_if('tiny', {})": "changes",
    "baselines.what_if('tiny', {'resources.slots': 4})": "resources.slots",
    "baselines.what_if('tiny', {'resources.slots': ['more']})": "resources.slots",
    "baselines.what_if('tiny', {'resources.rooms': [4]})": "resources.rooms",
    "baselines.aggregate('example', ties='never')": "ties",
    "baselines.aggregate('tiny')": "problem",
    "baselines.value_iteration('example', epsilon=0)": "epsilon",
    "baselines.to_sparse('three-rooms')": "problem",
    "baselines.from_actions(3)": "function",
    "train(algo='sarsa')": "algo",
    "train(steps=0)": "steps",
    "train(seed=-1)": "seed",
    "train(curve=-1)": "curve",
    "train(settings=3)": "settings",
    "train(settings={'speed': 1})": "speed",
    "train(settings={'envs': 0})": "envs",
    "train(checkpoint=3)": "checkpoint",
    "agents.load('absent.agent')": "path",
    "agents.load(3)": "path",
    "agents.compare('example', ['best'])": "policies",
    "agents.compare('example', ['fill'], episodes=0)": "episodes",
    "agents.GapCallback('example', every=0)": "every",
    "agents.ProtonVecEnv('example', 0)": "num_envs",
    "agents.ProtonVecEnv('example', actions='slot')": "actions",
    "agents.run_study(None, 'out', workers=0)": "workers",
    "agents.studies.load_results('absent')": "folder",
    "read_referrals(3)": "path",
    "read_referrals(LOG, date='when')": "date",
    "read_referrals(LOG, sheet='first')": "sheet",
    "read_referrals([LOG[0] | {'date': '01/02/2024'}])": "day_first",
    "fit_log(LOG, max_wait=-1)": "max_wait",
}


@pytest.mark.parametrize(("call", "field"), CASES.items(), ids=CASES)
def test_bad_input_names_its_field(call, field, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pt_gym.InputError) as raised:
        eval(call, dict(NAMES))
    error = raised.value
    assert error.field == field, str(error)
    assert isinstance(error, ValueError) and not FLAG.search(str(error))
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.field) == (type(error), str(error), field)


@pytest.mark.slow
@pytest.mark.parametrize("package", ["pt_gym", "baselines", "agents", "pt_planner"])
def test_no_text_in_the_library_names_a_flag(package):
    texts = [
        (f"{path.name}:{node.lineno}", node.value)
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert len(texts) > 100
    assert [place for place, text in texts if FLAG.search(text)] == []
