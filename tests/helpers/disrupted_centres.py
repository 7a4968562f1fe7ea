"""Small centres in which much goes wrong, and a view of an environment's roster."""

from hypothesis import strategies as st

import pt_gym
from pt_gym.booking.disruptions.episode import Episode
from tests.helpers.plain_booking import WEEK, booking_problems


@st.composite
def disrupted_problems(draw):
    """Small and busy, with much that goes wrong, and with every remedy at times."""
    problem = draw(booking_problems(patterns=True))
    closed = [day for day in WEEK if day not in problem.calendar.weekdays]

    def pick(*choices):
        return draw(st.sampled_from(choices))

    def make_up():
        return pick(None, {closed[0]: 60}, dict.fromkeys(closed, 30)) if closed else None

    def outages():
        return {"uptime": pick(0.9, 0.6, None), "repair_minutes": pick(None, 15, 300)}

    def chances():
        return {
            "cancellation": pick(0.3, None),
            "no_show": pick(0.05, 0.3),
            "dropout": pick(None, 0.1),
            "twice_daily_make_up": pick(True, None),
            "hours_between": pick(0, 1.5),
        }

    return problem.model_copy(
        update={
            "room": [room.model_copy(update=outages() | {"make_up": make_up()}) for room in problem.room],
            "resource": [each.model_copy(update={"make_up": make_up()}) for each in problem.resource],
            "beam": pick(None, outages()),
            "category": [category.model_copy(update=chances()) for category in problem.categories],
            "bring_forward": pick(True, False),
        }
    )


BUSY = pt_gym.BookingProblem(
    horizon=8,
    bring_forward=True,
    calendar={"closed": ["2027-01-19"]},
    beam={"uptime": 0.95},
    room=[
        {
            "name": name,
            "minutes": 90,
            "overtime": 20,
            "overtime_cost": 0.1,
            "make_up": {"sat": 30},
            "uptime": 0.85,
        }
        for name in "AB"
    ],
    category=[
        {
            "name": "x",
            "arrival_rate": 1,
            "days": 6,
            "minutes": 20,
            "due": 3,
            "cancellation": 0.3,
            "dropout": 0.05,
        },
        {
            **{"name": "y", "arrival_rate": 0.8, "days": 7, "minutes": 20, "due": 2, "no_show": 0.1},
            **{"max_prolongation": 1, "twice_daily_make_up": True, "hours_between": 1},
        },
    ],
)


def episode_of(env):
    model, batch = env.unwrapped._model, env.unwrapped._batch
    parts = model.rules, model.disruptions, model.roster_layout
    return Episode(*parts, batch.states[0], batch.outcomes[0], int(batch.keys[0]))
