"""The what-if keys of the booking model that change more than one number."""

from functools import partial

from pt_gym.core.structural_changes import Reshaping

from .changes.calendar import close_dates, open_dates, referral_days, set_demand
from .changes.extra_weekday import open_weekday
from .changes.rooms import add_downtime, add_room_copies
from .changes.setters import SETTERS

RESHAPING = Reshaping(
    {
        "room.*.copies": add_room_copies,
        "room.*.down": add_downtime,
        "room.down": add_downtime,
        "calendar.demand": set_demand,
        "calendar.closed": close_dates,
        "calendar.open": open_dates,
        "rota.*": partial(open_weekday, is_rota=True),
        "open.*": partial(open_weekday, is_rota=False),
    },
    lambda problem: referral_days(problem.calendar),
    SETTERS,
)
