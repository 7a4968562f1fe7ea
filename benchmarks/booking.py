"""The booking simulator under `protect`, beside plain Python, with disruptions, and at ten times the size."""

import random
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import baselines
import pt_gym
from baselines.booking.policies import protect
from baselines.booking.policies import protect_kernel as reserves
from baselines.booking.policies.policy_transfer import transfer_policy
from baselines.core.policies import Rule
from benchmarks.timing import Finding, medians
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from tests.helpers.plain_booking import PlainCentre


def _plain(model: Any, numbers: Any, referrals: int) -> None:
    centre, draw = PlainCentre(model.problem, days=600), random.Random(0)
    keys = ("category", "days", "minutes", "first_minutes", "ready", "due")
    courses = [
        dict(zip(keys, row, strict=False), uses=row[len(keys) :]) for row in model.demand.courses.tolist()
    ]
    clock = 0.0
    for course in draw.choices(courses, model.chances, k=referrals):
        centre.today = int(clock := clock + draw.expovariate(model.rate))
        centre.book(course, centre.protect(course, numbers))


def _tenfold(problem: Any) -> Any:
    fields = problem.model_dump(mode="json") | {"name": "ten centres in one"}
    fields["room"] = [room | {"name": f"{room['name']} {n}"} for n in range(10) for room in fields["room"]]
    fields["resource"] = [each | {"minutes": 10 * each["minutes"]} for each in fields["resource"]]
    for category in fields["category"]:
        category["arrival_rate"] *= 10
        category["rooms"] = category["rooms"] and [
            f"{name} {n}" for n in range(10) for name in category["rooms"]
        ]
    return pt_gym.load_problem(fields)


def _with_patterns(problem: Any) -> Any:
    """The centre with a day of downtime, and with start days, spacing or uneven minutes in every category."""
    fields = problem.model_dump(mode="json") | {"name": "patterns"}
    fields["room"][0]["down"] = [["2027-04-16", "2027-04-16"]]
    for category in fields["category"]:
        if category["course"]:
            category["course"][-1]["days_between"] = 2
        elif category["days"] > 5:
            sessions = category["days"] * (category["fractions_per_day"] or 1)
            category["minutes"] = [category["minutes"] + 5 * (number % 5 == 0) for number in range(sessions)]
            category["first_minutes"] = None
        category["start_on"] = None if category["urgent"] else ["mon", "tue", "wed", "thu"]
    return pt_gym.load_problem(fields)


def booking() -> Iterator[Finding]:
    small = model_for("proton-centre")
    large, rule = model_for(_tenfold(small.problem)), protect.Protect(small)
    baselines.simulate(rule, small.problem, 1)
    for model in (small, large):
        began, tuned = time.perf_counter(), protect.tune(model)
        took = time.perf_counter() - began
        yield Finding(f"tuning `protect` on {model.problem.name}", f"{took:.0f} s", "60 s", took < 60)
    layout = protect.Layout(large)
    numbers = layout.tables(tuned[None, : layout.size])
    larger = Rule(large, "protect", lambda model, states: reserves.decide(model.rules, numbers, states))
    patterned = model_for(_with_patterns(small.problem))
    runs = {
        "small": (rule, small, 1_000),
        "large": (larger, large, 64),
        "patterned": (transfer_policy(rule, patterned), patterned, 1_000),
    }
    works = {
        name: partial(baselines.simulate, policy, model.problem, n)
        for name, (policy, model, n) in runs.items()
    }
    times = medians({**works, "plain": partial(_plain, small, rule.numbers, 1_000)}, 3)
    rates = {
        name: episodes * (model.criterion.warm_up + model.criterion.steps) / times[name]
        for name, (_, model, episodes) in runs.items()
    }
    ratio, growth = rates["small"] / (1_000 / times["plain"]), rates["small"] / rates["large"]
    measured = f"{rates['small'] / 1e6:.2f} million referrals a second, {ratio:.0f}× plain Python"
    yield Finding("`simulate` proton-centre, protect", measured, "50×", ratio >= 50)
    share = rates["patterned"] / rates["small"]
    yield Finding("with patterns in every category", f"{share:.2f}× that rate", "0.5×", share >= 0.5)
    yield Finding(
        "ten times the rooms and referrals", f"{growth:.1f}× the time per referral", "10×", growth <= 10
    )


def _rate(policy: Any, episodes: int, seconds: float) -> float:
    criterion = policy.model.criterion
    return episodes * (criterion.warm_up + criterion.steps) / seconds


def disruptions() -> Iterator[Finding]:
    """One rule's numbers act in every centre, so that only the simulator differs."""
    disrupted = model_for("disrupted-centre").problem
    rule = baselines.policy("protect", disrupted)
    centres = {
        "disrupted": (disrupted, 512),
        "undisturbed": (disrupted._without_disruptions(), 1_000),
        "filling": (apply_changes(disrupted, {"bring_forward": True, "make_up.sat": 240}), 512),
        "large": (_tenfold(disrupted), 64),
    }
    runs = {name: (transfer_policy(rule, model_for(centre)), n) for name, (centre, n) in centres.items()}
    runs["proton-centre"] = baselines.policy("protect", "proton-centre"), 1_000
    times = medians(
        {name: partial(baselines.simulate, each, each.model.problem, n) for name, (each, n) in runs.items()},
        3,
    )
    rates = {name: _rate(*run, times[name]) for name, run in runs.items()}
    share = rates["disrupted"] / rates["undisturbed"]
    measured = f"{rates['disrupted'] / 1e6:.2f} million referrals a second, {share:.2f}× the undisturbed rate"
    yield Finding("`simulate` disrupted-centre, protect", measured, "0.33×", share >= 1 / 3)
    yield Finding("against proton-centre", f"{rates['disrupted'] / rates['proton-centre']:.2f}× its rate")
    share = rates["filling"] / rates["undisturbed"]
    yield Finding("with Saturday make-ups and `bring_forward`", f"{share:.2f}× the undisturbed rate")
    growth = rates["disrupted"] / rates["large"]
    yield Finding(
        "ten times the rooms and referrals", f"{growth:.1f}× the time per referral", "10×", growth <= 10
    )
