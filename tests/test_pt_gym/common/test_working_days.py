import pickle
from datetime import date, timedelta

import pytest

from pt_gym import InputError
from pt_gym.common.working_days import MONDAY_TO_FRIDAY, Calendar


@pytest.mark.parametrize("calendar", [MONDAY_TO_FRIDAY, Calendar((5, 0, 2), (date(2024, 1, 8),))])
def test_day_numbers_agree_with_counting_by_hand(calendar):
    days = [date(2024, 1, 1) + timedelta(offset) for offset in range(30)]
    working = [day.weekday() in calendar.weekdays and day not in calendar.closed for day in days]
    assert calendar.is_working(days).tolist() == working
    for place, start in enumerate(days):
        numbers = calendar.day_numbers(start, days)
        assert numbers.tolist() == [sum(working[:other]) - sum(working[:place]) for other in range(30)]
        assert (calendar.dates(start, numbers) == days).tolist() == working
    assert pickle.loads(pickle.dumps(calendar)) == calendar


def test_a_weekend_counts_as_monday():
    assert MONDAY_TO_FRIDAY.date_of(date(2024, 1, 6), 0) == date(2024, 1, 8)
    assert MONDAY_TO_FRIDAY.days_per_year == 261


@pytest.mark.parametrize(("field", "value"), [("weekdays", ()), ("weekdays", (7,)), ("closed", ("Easter",))])
def test_a_bad_calendar_names_its_field(field, value):
    with pytest.raises(InputError) as caught:
        Calendar(**{field: value})
    assert caught.value.field == field
