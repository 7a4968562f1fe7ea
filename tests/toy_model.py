"""A third model in one module: each referral is sent to one of several rooms, whose queues drain by chance.

A step is a referral, a decision is a room's number, and there is no solver.
"""

from functools import cached_property
from typing import Annotated

import numpy as np
from gymnasium import spaces
from pydantic import Field

from baselines.policies import RandomPolicy, Rule
from baselines.toolkit import Toolkit
from pt_gym.criteria import LongRunMean
from pt_gym.encoding import PlainEncoding
from pt_gym.figures import Ratio
from pt_gym.model import Model
from pt_gym.outcomes import METRICS, REWARD
from pt_gym.problems import Problem
from pt_gym.registry import ModelEntry
from pt_gym.streams import ARRIVALS, STEP, next_episodes, uniforms

LONGEST = 9


class RoomsProblem(Problem):
    model = "rooms"
    limit_keys = ("rooms",)

    rooms: Annotated[int, Field(ge=2, le=10)] = 3
    speed: Annotated[float, Field(gt=0, le=1)] = 0.4  # the chance that a room finishes a patient


class RoomsModel(Model):
    criterion = LongRunMean("reward per referral", steps=100, warm_up=50, episodes=200)
    decision_size, outcome_size, reward_unit = 1, METRICS + 1, LONGEST

    def __init__(self, problem):
        self.problem, self.state_size = problem, problem.rooms

    @cached_property
    def observation_space(self):
        return spaces.Box(0, LONGEST, (self.state_size,), np.float32)

    def new_encoding(self, name):
        return PlainEncoding(self.problem.rooms)

    def start(self, batch, rows):
        next_episodes(rows, batch.clocks, 0)
        batch.states[rows] = 0

    def step(self, batch, rows):
        rooms = batch.decisions[rows, 0]
        ahead = batch.states[rows, rooms]
        batch.outcomes[rows, REWARD], batch.outcomes[rows, METRICS] = -ahead, ahead == 0
        batch.states[rows, rooms] += 1
        done = uniforms(batch.clocks[rows], ARRIVALS, self.state_size) < self.problem.speed
        batch.states[rows] = np.clip(batch.states[rows] - done, 0, LONGEST)
        batch.clocks[rows, STEP] += 1

    def figures(self, outcomes, steps):
        at_once = 100 * outcomes[:, METRICS], np.ones(len(outcomes))
        return [Ratio("at_once", "% seen at once", "", *at_once, reach=10, most=100)]


TOOLKIT = Toolkit(
    policies={
        "shortest": lambda model, _: Rule(
            model, "shortest", lambda _, states: states.argmin(axis=1)[:, None]
        ),
        "random": lambda model, _: RandomPolicy(model),
    },
    fallback="shortest",
)

ENTRY = ModelEntry(
    "rooms",
    problem=f"{__name__}:RoomsProblem",
    model=f"{__name__}:RoomsModel",
    toolkit=f"{__name__}:TOOLKIT",
    env_id="ToyRooms-v0",
    default_problem={"model": "rooms"},
    max_episode_steps=100,
)
