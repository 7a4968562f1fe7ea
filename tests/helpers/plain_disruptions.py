"""A centre with disruptions in plain Python: a list of patients, each with a list of sessions on real dates.

It shares only its random numbers with the kernels. Its cost is summed afresh from all that has happened.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta

from tests.helpers.plain_booking import WEEK, PlainCentre

DAY = timedelta(1)
CANCELLATION, NO_SHOW, DROPOUT = range(3)
_MASK = 2**64 - 1


def _splitmix(seed, index):
    bits = (seed + (index + 1) * 0x9E3779B97F4A7C15) & _MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & _MASK
    return bits ^ bits >> 31


def uniform(key, path, index):
    for step in path:
        key = _splitmix(key, 4 * step + 2)  # the third of each step's four streams
    return (_splitmix(key, index) >> 11) / 2**53


@dataclass(eq=False)
class Session:
    minutes: int
    date: date
    room: object


@dataclass(eq=False)
class Patient:
    number: int
    course: dict
    referred: int  # an open day
    room: object
    planned: list
    booked_start: date
    booked_excess: float
    delivered: list = field(default_factory=list)
    owed: list = field(default_factory=list)
    appointments: int = 0
    end: str = ""
    prolongation: int = 0

    @property
    def dates(self):
        return [session.date for session in self.delivered + self.planned]


class PlainRoster(PlainCentre):
    """`first_date` is the kernels' number for the first open day, and `window` the days of their calendar."""

    def __init__(self, problem, key, first_date, window):
        super().__init__(problem, days=600)
        self.random_key = key
        self.first_date = first_date
        self.window = window
        self.open_days = {when: day for day, when in enumerate(self.dates)}
        self.patients = []
        self.referrals = 0
        self.unbooked_cost = 0.0
        self.broken = Counter()  # by a machine's stream
        self.lost = Counter()  # minutes, by a room's name and a date
        self.lost_regular = Counter()
        self.events = Counter()

    def regular(self, part, when):
        if when in self.open_days:
            return self.minutes[part.name][self.open_days[when]]
        in_year = self._in_year(when)
        is_down = any(first <= in_year <= last for first, last in getattr(part, "down", ()))
        if is_down or in_year in self.problem.calendar.closed:
            return 0
        return int((part.make_up or {}).get(WEEK[when.weekday()], 0))

    def limit(self, part, when):
        regular = self.regular(part, when)
        return regular + getattr(part, "overtime", 0) if regular and when in self.open_days else regular

    def loads(self):
        loads = Counter()
        for patient in self.patients:
            for session in patient.delivered + patient.planned:
                if session.room:
                    loads[session.room.name, session.date] += session.minutes
            for resource, amount in zip(self.problem.resource, patient.course["uses"], strict=True):
                for when in set(patient.dates):
                    loads[resource.name, when] += amount
        return loads

    def rebuild_calendar(self):
        """Bring the calendar that bookings are made on up to date."""
        loads = self.loads().items()
        self.booked = Counter(
            {
                (name, self.open_days[when]): minutes
                for (name, when), minutes in loads
                if when in self.open_days
            }
        )

    def on_roster(self):
        def order(patient):
            limit = self.key(patient.course, "max_prolongation", 0)
            return limit, -self.key(patient.course, "late_cost"), patient.number

        return sorted((patient for patient in self.patients if not patient.end), key=order)

    def plan(self, course, start, room):
        per_day, planned = self.key(course, "fractions_per_day", 1), []
        left = course.get("fractions", course["days"] * per_day)
        for day, there, minutes in self.sessions(course, start, room):
            later = []
            for count in range(min(per_day, left), 1, -1):
                later.append(min(course["minutes"] // per_day, (minutes - sum(later)) // count))
            planned += [Session(each, self.dates[day], there) for each in (minutes - sum(later), *later)]
            left -= per_day
        return planned

    def refer(self, course, placed):
        if placed is None:
            self.unbooked_cost += self.book(course, None)
        else:
            start, room = placed
            planned = self.plan(course, start, room)
            excess = self.excess(course, start)
            self.patients.append(
                Patient(self.referrals, course, self.today, room, planned, planned[0].date, excess)
            )
        self.referrals += 1
        self.rebuild_calendar()

    def days_later(self, usual, actual):
        later = [usual + timedelta(days) for days in range(1, (actual - usual).days + 1)]
        weekdays = self.problem.calendar.weekdays
        return sum(WEEK[day.weekday()] not in weekdays or day in self.open_days for day in later)

    def usual_end(self, course, start):
        return self.dates[self.treatment_days(course, start, pausing=False)[-1]]

    def excess(self, course, start):
        end = self.dates[self.treatment_days(course, start)[-1]]
        limit = self.key(course, "max_prolongation", 0)
        return max(self.days_later(self.usual_end(course, start), end) - limit, 0)

    def prolongation(self, patient, end):
        start = self.open_days[patient.delivered[0].date] - self.today
        return self.days_later(self.usual_end(patient.course, start), end)

    def draw_over_chance(self, patient, kind, number):
        """One of a patient's draws, divided by the event's chance: the event happens if this is below 1."""
        chance = self.key(patient.course, ("cancellation", "no_show", "dropout")[kind], 0)
        return uniform(self.random_key, (1, patient.number), 3 * number + kind) / chance if chance else 1

    def outages(self, machine, stream, when, minutes):
        """The spans in which a room or the beam is broken within a day's first `minutes`."""
        if machine is None or machine.uptime in (None, 1):
            return []
        repair = machine.repair_minutes or 120
        number = self.first_date + (when - self.dates[0]).days
        spans, now, count = [], 0.0, 0
        while True:
            mean = repair if self.broken[stream] else repair * machine.uptime / (1 - machine.uptime)
            until = now - mean * math.log1p(-uniform(self.random_key, (0, number, stream), count))
            if self.broken[stream]:
                spans.append((now, until))
            if until >= minutes:
                return spans
            now = until
            count += 1
            self.broken[stream] = not self.broken[stream]

    def draw_outages(self, when):
        rooms = self.problem.room
        of_beam = self.outages(self.problem.beam, -1, when, max(self.limit(room, when) for room in rooms))
        for index, room in enumerate(rooms):
            spans = sorted(of_beam + self.outages(room, index, when, self.limit(room, when)))
            for lost, end in (
                (self.lost, self.limit(room, when)),
                (self.lost_regular, self.regular(room, when)),
            ):
                total = reached = 0
                for first, last in spans:
                    total += max(min(last, end) - max(first, reached), 0)
                    reached = max(reached, last)
                lost[room.name, when] = round(total)

    def minutes_left(self, part, when):
        return self.limit(part, when) - self.lost[part.name, when] - self.loads()[part.name, when]

    def choose_room(self, patient, when, rooms):
        if patient.room in rooms:
            return patient.room
        return max(rooms, key=lambda room: self.minutes_left(room, when), default=None)

    def share_out(self, when):
        short = [
            room
            for room in self.problem.room
            if self.lost[room.name, when] and self.minutes_left(room, when) < 0
        ]
        in_doubt = [
            (patient, session, session.room)
            for patient in self.on_roster()
            for session in patient.planned
            if session.date == when and session.room in short
        ]
        for _, session, _ in in_doubt:
            session.room = None
        for _, session, room in in_doubt:
            session.room = room if self.minutes_left(room, when) >= session.minutes else None
        for patient, session, _ in in_doubt:
            if not session.room:
                rooms = [
                    room
                    for room in self.rooms(patient.course)
                    if self.minutes_left(room, when) >= session.minutes
                ]
                session.room = self.choose_room(patient, when, rooms)

    def cancels(self, patient):
        if patient.delivered or not patient.planned:
            return False
        wait = max(self.open_days[patient.planned[0].date] - patient.referred, 1)
        return self.draw_over_chance(patient, CANCELLATION, 0) < min(
            (self.today + 1 - patient.referred) / wait, 1
        )

    def attend(self, patient, when):
        while patient.planned and patient.planned[0].date == when and not patient.end:
            session = patient.planned.pop(0)
            patient.appointments += bool(session.room)
            if not session.room or self.draw_over_chance(patient, NO_SHOW, patient.appointments) < 1:
                self.events["missed"] += 1
                lost = [session] if patient.delivered else [session, *patient.planned]
                patient.planned = patient.planned if patient.delivered else []
                patient.owed = [each.minutes for each in lost] + patient.owed
                continue
            patient.delivered.append(session)
            count = len(patient.delivered)
            if not (patient.planned or patient.owed):
                patient.end, patient.prolongation = "finished", self.prolongation(patient, when)
            elif count % self.key(patient.course, "fractions_per_day", 1) == 0:
                patient.end = "dropouts" if self.draw_over_chance(patient, DROPOUT, count) < 1 else ""

    def room_on(self, patient, when, past_limit):
        loads, planned = self.loads(), patient.dates.count(when)

        def takes(part, minutes):
            return minutes + (0 if past_limit else loads[part.name, when]) <= self.limit(part, when)

        uses = zip(self.problem.resource, patient.course["uses"], strict=True)
        if not planned and not all(takes(resource, amount) for resource, amount in uses if amount):
            return None
        apart = planned * 60 * self.key(patient.course, "hours_between")
        rooms = [
            room
            for room in self.rooms(patient.course)
            if takes(room, patient.owed[0]) and self.limit(room, when) >= max(apart, 1)
        ]
        return self.choose_room(patient, when, rooms)

    def may_add(self, patient, when, most):
        course, dates, weekday = patient.course, patient.dates, WEEK[when.weekday()]
        if not patient.delivered and (when not in self.open_days or when < max(dates, default=when)):
            return False
        if not dates and weekday not in self.key(course, "start_on", WEEK):
            return False
        if when in dates:
            return dates.count(when) < most
        days = {*dates, when}
        weeks = [{when + timedelta(day - back) for day in range(7)} for back in range(7)]
        return (
            weekday in self.key(course, "treat_on", WEEK)
            and all(abs((day - when).days) >= self.key(course, "days_between", 1) for day in dates)
            and all(len(days & week) <= self.key(course, "days_per_week", 7) for week in weeks)
        )

    def first_place(self, patient, when, most):
        per_day = self.key(patient.course, "fractions_per_day", 1)
        while when <= self.dates[self.today + self.window - 1]:
            if self.may_add(patient, when, most):
                room = self.room_on(patient, when, False)
                is_at_end = when >= max(patient.dates, default=when) and patient.dates.count(when) < per_day
                if not room and is_at_end and when in self.open_days:
                    room = self.room_on(patient, when, True)
                    self.events["past a limit"] += bool(room)
                if room:
                    return Session(patient.owed[0], when, room)
            when += DAY
        return None

    def make_up(self, patient, first):
        per_day = self.key(patient.course, "fractions_per_day", 1)
        while patient.owed:
            session = self.first_place(patient, first, per_day)
            if patient.delivered and self.key(patient.course, "twice_daily_make_up"):
                end = session and max(session.date, *patient.dates)
                if not end or self.prolongation(patient, end) > self.key(
                    patient.course, "max_prolongation", 0
                ):
                    session = self.first_place(patient, first, max(per_day, 2))
            if not session:
                self.events["left owed"] += 1
                return
            self.events["second session"] += patient.dates.count(session.date) >= per_day
            self.events["closed day"] += session.date not in self.open_days
            patient.planned = sorted([*patient.planned, session], key=lambda each: each.date)
            patient.owed.pop(0)

    def due_date(self, patient):
        return self.dates[patient.referred + patient.course["due"]]

    def bring_forward(self, ceilings):
        waiting = [patient for patient in self.on_roster() if not patient.delivered and not patient.owed]
        for patient in sorted(waiting, key=lambda each: self.due_date(each) - each.planned[0].date):
            course = patient.course
            before = patient.planned
            patient.planned = []
            self.rebuild_calendar()
            first = max(patient.referred + course["ready"] - self.today, 1)
            end = min(self.open_days[before[0].date] - self.today, self.problem.horizon + 1)
            offers = [
                (start, room)
                for start in range(first, end)
                for room in self.rooms(course)
                if (sessions := self.sessions(course, start, room))
                and all(
                    self.booked[there.name, day] + minutes <= ceilings[there.name, self.dates[day]]
                    for day, there, minutes in sessions
                )
            ]
            if offers and self.excess(course, offers[0][0]) <= patient.booked_excess:
                patient.planned, patient.room = self.plan(course, *offers[0]), offers[0][1]
                self.events["brought forward"] += 1
            else:
                patient.planned = before

    def play(self, when):
        is_open = when in self.open_days
        if not is_open and not any(self.limit(room, when) for room in self.problem.room):
            return
        self.draw_outages(when)
        self.share_out(when)
        ceilings = None
        for patient in self.on_roster():
            if is_open and self.cancels(patient):
                patient.end = "cancelled"
            else:
                self.attend(patient, when)
            if patient.end in ("cancelled", "dropouts"):
                self.events[patient.end] += 1
                ceilings = ceilings or self.loads()
                patient.planned = []
        if ceilings and is_open and self.problem.bring_forward:
            self.bring_forward(ceilings)
        self.today += is_open
        for patient in self.on_roster():
            self.make_up(patient, when + DAY)

    def pass_days(self, days):
        when, end = self.dates[self.today], self.dates[self.today + days]
        while when < end:
            self.play(when)
            when += DAY
        self.rebuild_calendar()

    def cost(self):
        """The cost of all that has happened, and of the bookings as they were made where nothing has yet."""
        total, today = self.unbooked_cost, self.today
        for patient in self.patients:
            if patient.end != "cancelled":
                start = patient.delivered[0].date if patient.delivered else patient.booked_start
                self.today = patient.referred
                total += self.delay_cost(patient.course, self.open_days[start] - patient.referred)
            excess = max(patient.prolongation - self.key(patient.course, "max_prolongation", 0), 0)
            total += (excess if patient.end else patient.booked_excess) * self.key(
                patient.course, "late_cost"
            )
        self.today = today
        rooms = {room.name: room for room in self.problem.room}
        for (name, when), minutes in self.loads().items():
            if name in rooms:
                regular = self.regular(rooms[name], when) - self.lost_regular[name, when]
                total += max(minutes - regular, 0) * rooms[name].overtime_cost
        return total
