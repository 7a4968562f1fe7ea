"""Both models by plain enumeration, slowly, sharing no code with the package."""

import itertools
import math
from collections import defaultdict

import numpy as np
from hypothesis import strategies as st

import pt_gym


def poisson(count, rate):
    return math.exp(-rate) * rate**count / math.factorial(count)


def vectors(size, most):
    """All counts with a total of at most `most`, in the order of the paper's Figure 4."""
    found = [v for v in itertools.product(range(most + 1), repeat=size) if sum(v) <= most]
    return sorted(found, key=lambda v: (sum(v), v))


class Admission:
    def __init__(self, problem):
        self.problem = problem = pt_gym.load_problem(problem)
        self.states = vectors(len(problem.categories), problem.capacity - 1)
        self.number = {state: i for i, state in enumerate(self.states)}
        self.night = np.zeros((len(self.states),) * 2)
        for before, after in itertools.product(self.states, repeat=2):
            if all(a >= b for a, b in zip(after, before, strict=True)):
                self.night[self.number[before], self.number[after]] = math.prod(
                    poisson(a - b, c.arrival_rate)
                    for a, b, c in zip(after, before, problem.categories, strict=True)
                )
        sizes = np.bincount([sum(state) for state in self.states])
        self.start = np.array([1 / problem.capacity / sizes[sum(state)] for state in self.states])

    def actions(self, state):
        return [*(a for a in self.states if sum(a) + sum(state) < self.problem.capacity), None]

    def outcome(self, state, admissions):
        """The reward, and the chance of each census tomorrow."""
        if admissions is None or sum(state) + sum(admissions) >= self.problem.capacity:
            return self.problem.fill_reward, np.zeros(len(self.states))
        after = tuple(int(s + a) for s, a in zip(state, admissions, strict=True))
        reward = sum(
            c.days * c.fractions_per_day * a - c.penalty * abs(y - c.mix * sum(after))
            for c, a, y in zip(self.problem.categories, admissions, after, strict=True)
        )
        return reward, self.night[self.number[after]]

    def action_value(self, values, state, admissions):
        reward, chances = self.outcome(state, admissions)
        return reward + self.problem.discount * chances @ values

    def values(self, options):
        """Of the policy that picks uniformly among `options(state)`."""
        outcomes = [[self.outcome(state, a) for a in options(state)] for state in self.states]
        rewards = [np.mean([reward for reward, _ in own]) for own in outcomes]
        chain = np.array([np.mean([chances for _, chances in own], axis=0) for own in outcomes])
        return np.linalg.solve(np.eye(len(chain)) - self.problem.discount * chain, rewards)

    def optimal_values(self):
        values = self.values(lambda state: [None])
        while True:
            best = {
                s: max(self.actions(s), key=lambda a, s=s: self.action_value(values, s, a))
                for s in self.states
            }
            better = self.values(lambda state, best=best: [best[state]])
            if (better <= values + 1e-12 * (1 + np.abs(values))).all():
                return better
            values = better


def clinic_day(problem, state, most):
    """A day up to the night: the starts, the reward, and the evening's (ward, list)."""
    ward, waiting = ([list(part) for part in half] for half in state)
    categories = problem.categories
    census, started = [sum(part) for part in ward], [0] * len(categories)
    queue = [(-days, k) for k, part in enumerate(waiting) for days, n in enumerate(part) for _ in range(n)]
    for negative_days, k in sorted(queue):
        fits = all(
            sum(n * c.uses.get(name, 0) for n, c in zip(census, categories, strict=True)) + use
            <= problem.resources[name] + 1e-9
            for name, use in categories[k].uses.items()
            if use
        )
        if fits and started[k] < most[k]:
            started[k] += 1
            census[k] += 1
            waiting[k][-negative_days] -= 1
    reward = sum(
        c.fractions_per_day * n
        - c.penalty / c.days * abs(n - c.mix * sum(census))
        - c.lost_cost * w[-1]
        - c.waiting_cost * sum(w[:-1])
        for c, n, w in zip(categories, census, waiting, strict=True)
    )
    evening_ward = tuple(tuple([*part, new][1:]) for part, new in zip(ward, started, strict=True))
    return started, reward, (evening_ward, tuple((0, *part[:-1]) for part in waiting))


def clinic_night(problem, evening):
    """The chance of each morning, and the mean cost of the referrals turned away."""
    per_category, cost = [], 0.0
    for c, ward, waiting in zip(problem.categories, *evening, strict=True):
        room, own = c.waiting_room - sum(waiting), defaultdict(float)
        cost += c.lost_cost * sum(poisson(n, c.arrival_rate) * max(n - room, 0) for n in range(100))
        for left in itertools.product(*(range(n + 1) for n in ward)):
            stay = math.prod(
                math.comb(n, m) * (1 - c.dropout) ** m * c.dropout ** (n - m)
                for n, m in zip(ward, left, strict=True)
            )
            for referred in range(100):
                own[left, (min(referred, room), *waiting[1:])] += stay * poisson(referred, c.arrival_rate)
        per_category.append([item for item in own.items() if item[1] > 0])
    mornings = {
        tuple(zip(*(part for part, _ in combination), strict=True)): math.prod(
            chance for _, chance in combination
        )
        for combination in itertools.product(*per_category)
    }
    return mornings, cost


def clinic_pairs(problem, options):
    """Every (state, reward, mornings) that `options(state)` can lead to from an empty centre."""
    empty = (
        tuple((0,) * (c.days - 1) for c in problem.categories),
        tuple((0,) * (c.max_wait + 1) for c in problem.categories),
    )
    states, pairs, nights = {empty: 0}, [], {}
    queue = [empty]
    for state in queue:
        for most in options(state):
            _, reward, evening = clinic_day(problem, state, most)
            if evening not in nights:
                nights[evening] = clinic_night(problem, evening)
            mornings, cost = nights[evening]
            for morning in mornings.keys() - states.keys():
                states[morning] = len(states)
                queue.append(morning)
            pairs.append(
                (states[state], reward - cost, {states[m]: chance for m, chance in mornings.items()})
            )
    return len(states), pairs


def clinic_value(problem, policy):
    """A policy's reward per day from an empty centre, by squaring its lazy chain."""
    count, pairs = clinic_pairs(problem, lambda state: [policy(state)])
    chain, rewards = np.eye(count) / 2, np.zeros(count)
    for state, reward, mornings in pairs:
        rewards[state] = reward
        chain[state, list(mornings)] += np.array(list(mornings.values())) / 2
    for _ in range(60):
        chain = chain @ chain
        chain /= chain.sum(axis=1, keepdims=True)
    return chain[0] @ rewards


def clinic_optimum(problem):
    """The reachable states, and the best reward per day by linear programming over state-action shares."""
    from scipy.optimize import linprog

    actions = list(itertools.product(*(range(c.waiting_room + 1) for c in problem.categories)))
    count, pairs = clinic_pairs(problem, lambda state: actions)
    balance = np.zeros((count + 1, len(pairs)))
    balance[-1] = 1
    for column, (state, _, mornings) in enumerate(pairs):
        balance[state, column] += 1
        balance[list(mornings), column] -= list(mornings.values())
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return count, -linprog(
        [-r for _, r, _ in pairs], A_eq=balance, b_eq=np.eye(count + 1)[-1], options=exact
    ).fun


def _mixes(draw, count):
    weights = draw(st.lists(st.integers(0, 5), min_size=count, max_size=count).filter(any))
    return [weight / sum(weights) for weight in weights]


@st.composite
def admission_problems(draw, penalties=(0, 0.5, 7, 40, 1e6)):
    categories = [
        {
            "mix": mix,
            "days": draw(st.integers(1, 45)),
            "fractions_per_day": draw(st.sampled_from([1, 2])),
            "arrival_rate": draw(st.sampled_from([0, 0.05, 0.4, 2.5])),
            "penalty": draw(st.sampled_from(penalties)),
        }
        for mix in _mixes(draw, draw(st.integers(1, 3)))
    ]
    return pt_gym.load_problem(
        {
            "capacity": draw(st.integers(1, 5)),
            "discount": draw(st.sampled_from([0.3, 0.9, 0.95])),
            "fill_reward": draw(st.sampled_from([-500, -20, 0, 30, 100])),
            "category": categories,
        }
    )


@st.composite
def clinic_problems(draw, rates=(0, 0.3, 1, 3)):
    categories = [
        {
            "mix": mix,
            "days": draw(st.integers(1, 3)),
            "fractions_per_day": draw(st.sampled_from([1, 2])),
            "arrival_rate": draw(st.sampled_from(rates)),
            "penalty": draw(st.sampled_from([0, 1, 6])),
            "max_wait": draw(st.integers(0, 1)),
            "waiting_room": draw(st.sampled_from([1, 2, 1, 0])),
            "waiting_cost": draw(st.sampled_from([0, 0.3])),
            "lost_cost": draw(st.sampled_from([0, 3])),
            "dropout": draw(st.sampled_from([0, 0.2, 0.2, 1])),
            "uses": draw(
                st.sampled_from([{"slots": 1}, {"slots": 1, "gas": 0.1}, {"slots": 2}, {"gas": 0.2}])
            ),
        }
        for mix in _mixes(draw, draw(st.integers(1, 2)))
    ]
    resources = {"slots": draw(st.integers(1, 3)), "gas": draw(st.sampled_from([0.3, 0.1, 0]))}
    return pt_gym.load_problem({"resources": resources, "category": categories})


def with_categories(problem, **fields):
    """The problem with these fields changed in every category."""
    problem = pt_gym.load_problem(problem)
    return problem.model_copy(update={"category": [c.model_copy(update=fields) for c in problem.categories]})
