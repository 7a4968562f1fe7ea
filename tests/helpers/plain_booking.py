"""The booking model in plain Python, on real dates, and small made-up problems and instances to try it on."""

import random
from collections import Counter
from datetime import date, timedelta

from hypothesis import assume
from hypothesis import strategies as st

import pt_gym

WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
MONDAY = date(2027, 1, 4)


class PlainCentre:
    """Day 0 is the problem's first open day. A course is a dict with a state's fields."""

    def __init__(self, problem, days=400):
        self.problem, self.today, self.booked = problem, 0, Counter()
        calendar, self.dates = problem.calendar, []
        day = calendar.first_day
        while len(self.dates) < days:
            is_usual = WEEK[day.weekday()] in calendar.weekdays and self._in_year(day) not in calendar.closed
            if is_usual or self._in_year(day) in (calendar.open or ()):
                self.dates.append(day)
            day += timedelta(1)
        parts = (*problem.room, *problem.resource)
        self.minutes = {part.name: [self._minutes(part, day) for day in self.dates] for part in parts}

    def _in_year(self, day):
        first = self.problem.calendar.first_day
        return first + timedelta((day - first).days % 364)

    def _minutes(self, part, day):
        if any(first <= self._in_year(day) <= last for first, last in getattr(part, "down", ())):
            return 0
        return self._usual_minutes(part, day)

    def _usual_minutes(self, part, day):
        if isinstance(part.minutes, int):
            return part.minutes
        by_weekday = dict(zip(self.problem.calendar.weekdays, part.minutes, strict=True))
        return by_weekday.get(WEEK[day.weekday()], max(part.minutes))

    def key(self, course, name, default=None):
        """A key of the referral's course as the file gives it: its variant's, or else its category's."""
        category = self.problem.categories[course["category"]]
        variant = category.course[course.get("variant", 0)] if category.course else None
        values = [getattr(table, name, None) for table in (variant, category)]
        return next((value for value in values if value is not None), default)

    def treatment_days(self, course, start, pausing=True):
        """The open days of the course's sessions, or None if it may not start then."""
        first = self.today + start
        between, per_week = self.key(course, "days_between", 1), self.key(course, "days_per_week", 7)
        treat_on, may_pause = (
            self.key(course, "treat_on", WEEK),
            self.key(course, "max_prolongation") is not None,
        )
        if WEEK[self.dates[first].weekday()] not in self.key(course, "start_on", WEEK):
            return None
        if (between, per_week, len(treat_on), may_pause) == (1, 7, 7, False):
            return list(range(first, first + course["days"]))
        days = []
        for day in range(first, len(self.dates)):
            when = self.dates[day]
            minutes = self._minutes if may_pause and pausing else self._usual_minutes
            this_week = [other for other in days if (when - self.dates[other]).days < 7]
            if (
                WEEK[when.weekday()] in treat_on
                and any(minutes(room, when) for room in self.rooms(course))
                and len(this_week) < per_week
                and (not days or (when - self.dates[days[-1]]).days >= between)
            ):
                days.append(day)
            if not days:
                return None
            if len(days) == course["days"]:
                return days
        return None

    def daily_minutes(self, course):
        """The room minutes of each treatment day."""
        minutes, per_day = self.key(course, "minutes"), self.key(course, "fractions_per_day", 1)
        if isinstance(minutes, tuple):
            return [sum(minutes[first : first + per_day]) for first in range(0, len(minutes), per_day)]
        days = [course["first_minutes"]] + [course["minutes"]] * (course["days"] - 1)
        if len(days) > 1 and "fractions" in course:
            days[-1] -= (len(days) * per_day - course["fractions"]) * minutes
        return days

    def prolongation_cost(self, course, start):
        limit = self.key(course, "max_prolongation")
        if limit is None:
            return 0
        usual, actual = (
            self.dates[self.treatment_days(course, start, pausing)[-1]] for pausing in (False, True)
        )
        later = [usual + timedelta(days) for days in range(1, (actual - usual).days + 1)]
        holidays = [
            day
            for day in later
            if WEEK[day.weekday()] in self.problem.calendar.weekdays and day not in self.dates
        ]
        return max(len(later) - len(holidays) - limit, 0) * self.key(course, "late_cost")

    def rooms(self, course):
        allowed = self.problem.categories[course["category"]].rooms
        return [room for room in self.problem.room if not allowed or room.name in allowed]

    def free(self, part, day):
        return self.minutes[part.name][day] - self.booked[part.name, day]

    def sessions(self, course, start, room):
        """Each day with its room and minutes, or None if the course does not fit."""
        days = self.treatment_days(course, start)
        if days is None:
            return None
        found = []
        for day, minutes in zip(days, self.daily_minutes(course), strict=True):
            there = room
            if not self.minutes[room.name][day]:
                others = [each for each in self.rooms(course) if self.minutes[each.name][day]]
                if not others:
                    return None
                there = max(others, key=lambda each: self.free(each, day) + each.overtime)
            if minutes > self.free(there, day) + there.overtime:
                return None
            for resource, amount in zip(self.problem.resource, course["uses"], strict=True):
                if amount and amount > self.free(resource, day):
                    return None
            found.append((day, there, minutes))
        return found

    def overtime(self, sessions):
        """Its cost and its minutes."""
        added = [
            (min(max(minutes - self.free(room, day), 0), minutes), room) for day, room, minutes in sessions
        ]
        return sum(minutes * room.overtime_cost for minutes, room in added), sum(each for each, _ in added)

    def left_free(self, sessions):
        return sum(self.free(room, day) - minutes for day, room, minutes in sessions)

    def fits(self, course):
        starts = range(course["ready"], self.problem.horizon + 1)
        return [
            (start, room)
            for start in starts
            for room in self.rooms(course)
            if self.sessions(course, start, room)
        ]

    def place(self, course, day, room=None):
        fits = self.fits(course)
        fits = [each for each in fits if each[1] is room] or fits
        if not fits:
            return None
        later = [start for start, _ in fits if start >= day]
        start = min(later) if later else max(start for start, _ in fits)

        def rank(room):
            sessions = self.sessions(course, start, room)
            return round(self.overtime(sessions)[0], 9), self.overtime(sessions)[1], self.left_free(sessions)

        return start, min((room for when, room in fits if when == start), key=rank)

    def waits(self, course, start):
        begins = self.dates[self.today + start]
        due = self.dates[self.today + min(course["due"], start)]
        return (begins - self.dates[self.today]).days, (begins - due).days

    def delay_cost(self, course, start):
        category, (wait, overdue) = self.problem.categories[course["category"]], self.waits(course, start)
        steps = self.key(course, "waiting_cost")
        if not isinstance(steps, tuple):
            return wait * steps + overdue * category.late_cost
        daily = [next((cost for first, cost in steps[::-1] if first <= day), 0) for day in range(1, wait + 1)]
        return sum(daily) + overdue * category.late_cost

    def booking_cost(self, course, start, room):
        overtime_cost, _ = self.overtime(self.sessions(course, start, room))
        return self.delay_cost(course, start) + overtime_cost + self.prolongation_cost(course, start)

    def book(self, course, placed):
        """Returns the cost."""
        if placed is None:
            refusal = self.problem.categories[course["category"]].refusal_cost
            return self.delay_cost(course, 2 * self.problem.horizon) if refusal is None else refusal
        sessions = self.sessions(course, *placed)
        cost = self.booking_cost(course, *placed)
        for day, room, minutes in sessions:
            self.booked[room.name, day] += minutes
            for resource, amount in zip(self.problem.resource, course["uses"], strict=True):
                self.booked[resource.name, day] += amount
        return cost

    def protect(self, course, numbers):
        """The rule as its tables word it. `numbers` are the policy's."""
        kind, (base_days, extra_days, per_hour, early, late, reach) = course["category"], numbers.terms[0]
        parts = (*self.problem.room, *self.problem.resource)
        hours = sum(self.daily_minutes(course)) / 60

        def whole(pool, day, taken):
            session = round(1 / numbers.per_minute[0, pool])
            return sum(
                max(self.free(part, day) + getattr(part, "overtime", 0) - taken.get(part.name, 0), 0)
                // session
                for part, inside in zip(parts, numbers.pools[pool], strict=True)
                if inside and self.minutes[part.name][day]
            )

        def is_allowed(start, sessions):
            slack = course["due"] - start
            extra = max(numbers.extra[0, kind] + per_hour * hours + slack * (early if slack > 0 else late), 0)
            for day, room, minutes in sessions:
                taken = {room.name: minutes} | dict(
                    zip((r.name for r in self.problem.resource), course["uses"], strict=True)
                )
                for pool in range(len(numbers.pools)):
                    reserve = numbers.base[0, kind, pool] * min((day - self.today) / base_days, 1)
                    reserve *= day - self.today <= reach
                    reserve += extra * numbers.yields[kind, pool] * min((day - self.today) / extra_days, 1)
                    reserve *= numbers.by_weekday[self.dates[day].weekday()]
                    if (after := whole(pool, day, taken)) < reserve - 1e-9 and after < whole(pool, day, {}):
                        return False
            return True

        best = None
        for start in range(course["ready"], self.problem.horizon + 1):
            if best and self.delay_cost(course, start) > best[0][0]:
                break
            for room in self.rooms(course):
                if (sessions := self.sessions(course, start, room)) and is_allowed(start, sessions):
                    points = self.delay_cost(course, start) + self.prolongation_cost(course, start)
                    points += hours * numbers.room_points[0, parts.index(room)]
                    points += self.overtime(sessions)[0] * numbers.overtime_factor[0, kind]
                    rank = points, start, self.left_free(sessions)
                    best = (rank, room) if best is None or rank < best[0] else best
        if (best[0][0] if best else float("inf")) > numbers.refusal_points[0, kind]:
            return None
        return (best[0][1], best[1]) if best else self.place(course, self.problem.horizon)


def course_of(state, problem=None):
    """A state's referral. With its `problem`, also the fractions of a course that is prescribed as those."""
    keys = ("category", "days", "minutes", "first_minutes", "ready", "due", "variant")
    course = {key: getattr(state, key) for key in keys} | {"uses": state.uses.tolist()}
    category = problem.categories[state.category] if problem else None
    if category and category.fractions and not category.course:
        course["fractions"] = category.fractions
    return course


@st.composite
def booking_problems(draw, patterns=False):
    """Small and busy, with every feature at times. Only with `patterns` are courses more than blocks."""
    numbers, pick = st.integers, lambda *choices: draw(st.sampled_from(choices))
    weekdays = pick(WEEK[:5], WEEK, ["sat", "mon", "wed"])

    def some_day():
        return MONDAY + timedelta(draw(numbers(1, 40)))

    def daily(*choices):
        return pick(*choices[1:]) if draw(st.booleans()) else [pick(*choices) for _ in weekdays]

    rooms = [
        {
            "name": name,
            "minutes": daily(0, 60, 75, 120),
            "overtime": pick(0, 0, 20),
            "overtime_cost": pick(0, 0.25),
            "down": [[day := some_day(), day + timedelta(pick(0, 6))] for _ in range(pick(0, 1))],
        }
        for name in "ABC"[: draw(numbers(1, 3))]
    ]
    resources = [{"name": "team", "minutes": daily(0, 30, 60)}] * pick(0, 1)
    categories = [
        {
            "name": name,
            "arrival_rate": pick(0.3, 0.9),
            "rooms": draw(
                st.none() | st.lists(st.sampled_from([r["name"] for r in rooms]), min_size=1, unique=True)
            ),
            "urgent": draw(st.booleans()),
            "late_cost": pick(0, 3, 10),
            "refusal_cost": pick(None, None, 25),
            "days": draw(numbers(1, 6)),
            "minutes": pick(15, 25),
            "first_minutes": pick(None, 10, 35),
            "fractions_per_day": pick(1, 1, 2),
            "uses": {"team": 30} if resources and draw(st.booleans()) else None,
            "ready": draw(numbers(0, 3)),
            "due": draw(numbers(0, 6)),
            "course": pick(None, [{"share": 0.5}, {"share": 0.5, "days": 2, "minutes": 30, "due": 1}]),
        }
        for name in "xyz"[: draw(numbers(1, 3))]
    ]
    calendar = {"weekdays": weekdays, "closed": [some_day() for _ in range(pick(0, 2))]}

    def pattern():
        return {
            "days_between": pick(None, None, 2, 3),
            "days_per_week": pick(None, None, 2, 5),
            "start_on": pick(None, None, ["mon", "wed"], WEEK[:4]),
            "treat_on": pick(None, None, None, WEEK[:5]),
            "max_prolongation": pick(None, 0, 2),
            "waiting_cost": pick(1, 0.5, [[2, 1], [5, 4]]),
        }

    if patterns:
        calendar["open"] = pick(None, [MONDAY + timedelta(days) for days in (5, 13, 47)])
        calendar["demand"] = pick(None, {weekdays[0]: 0.7, weekdays[2]: 0.3})
        for category in categories:
            category |= pattern()
            length = pick("days", "fractions", "list")
            if length != "days":
                category |= {"days": None, "course": None, "fractions": draw(numbers(1, 7))}
            if length == "list":
                category |= {
                    "first_minutes": None,
                    "minutes": [pick(10, 15, 30) for _ in range(category["fractions"])],
                }
            if category["course"]:
                category["course"] = [category["course"][0], category["course"][1] | pattern()]
    try:
        return pt_gym.BookingProblem(
            horizon=draw(numbers(3, 9)),
            dispersion=pick(1, 2),
            calendar=calendar,
            room=rooms,
            resource=resources,
            category=categories,
        )
    except pt_gym.InputError:
        assume(False)


def made_up_instance(seed, days=12, rooms=2, blocks=20):
    """Rows of (priority, sessions, referred, released, due, blocks), the fixed blocks, and the file."""
    draw = random.Random(seed)
    referrals = []
    for day in range(days):
        for _ in range(draw.choice([0, 1, 2, 3])):
            priority = draw.choice([1, 2, 2, 3, 3, 4])
            sessions, ready = (
                (draw.randint(1, 3), draw.randint(0, 1)) if priority < 3 else (draw.randint(2, 9), 3)
            )
            referrals.append(
                (priority, sessions, day, day + ready, day + [0, 2, 10, 20][priority - 1], draw.randint(3, 7))
            )
    fixed = {(room, day): draw.randint(1, blocks) for room in range(rooms) for day in range(5)}
    lines = [f"Name;made-up-{seed}", f"K;{rooms}", f"S;{blocks}", "Lambda;1.5", "T;80", "scope in days;99"]
    lines += [f"noSimulationDays;{days}", "current day;0", f"no patients;{len(referrals) + 1}"]
    lines += [
        "index;treatmentID;patID;careplan;priority;noSections;admissionDay;releaseDay;dueDay;duration;TWMin;TWMax"
    ]
    lines += [f"0;;0;old;3;5;-1;0;0;5;0;{blocks}"]
    lines += [
        f"{i};;{i};plan é;P{row[0]};{';'.join(map(str, row[1:]))};0;{blocks}"
        for i, row in enumerate(referrals, 1)
    ]
    lines += [f"fixed appointment;{len(fixed)}", "day;linac;patientid;appointmenttime;"]
    lines += [f"{day};{room};0;0;{taken - 1}" for (room, day), taken in fixed.items()]
    return referrals, fixed, "\n".join(lines) + "\n"


def write_instances(folder, seeds, **keywords):
    folder.mkdir(exist_ok=True)
    for seed in seeds:
        (folder / f"{seed}.csv").write_text(made_up_instance(seed, **keywords)[2], encoding="utf-8")
    return folder
