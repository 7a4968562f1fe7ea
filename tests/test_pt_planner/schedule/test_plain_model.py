"""Random sequences of changes to a schedule, against a plain model of what it should then hold."""

import copy
import io
from collections import Counter
from datetime import timedelta

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from pt_gym import InputError
from tests.helpers.schedules import MONDAY, contents, refer, rows_of, schedule_of

LIMITS = {"A": 120, "B": 100, "team": 60}
picks = st.integers(0, 20)


class Plain:
    """A patient as counts: the fractions prescribed, the dates of those given, and the dates missed."""

    def __init__(self, category, fractions):
        self.category = category
        self.prescribed = fractions
        self.given = []
        self.missed = []
        self.is_discontinued = False


class Changes(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.schedule = schedule_of()
        self.today = MONDAY
        self.patients = {}
        self.steps = []  # of today: a change's number, and the schedule and the model before it
        self.history = []
        self.may_be_overbooked = False

    def attempt(self, change):
        """Make a change. One that is refused must leave all as it was."""
        before = contents(self.schedule), copy.deepcopy(self.patients)
        count = len(self.schedule.history())
        try:
            change()
        except InputError:
            assert contents(self.schedule) == before[0] and len(self.schedule.history()) == count
            return False
        if len(self.schedule.history()) > count:
            self.steps.append((count + 1, *before))
        return True

    def label(self, pick):
        return sorted(self.patients)[pick % len(self.patients)]

    @rule(category=st.sampled_from(["long", "child", "twice"]), fractions=st.integers(1, 9))
    def book(self, category, fractions):
        label = f"P{len(self.history)}-{len(self.schedule.history())}"
        assert self.attempt(lambda: refer(self.schedule, label, category, self.today, fractions=fractions))
        self.patients[label] = Plain(category, fractions)

    @rule(days=st.integers(1, 4))
    def let_days_pass(self, days):
        later = self.today + timedelta(days)
        for label, patient in self.patients.items():
            sessions = self.schedule.course(label).sessions
            patient.given += [
                each.date for each in sessions if each.status == "planned" and self.today <= each.date < later
            ]
        self.today = later
        self.steps = []

    @precondition(lambda self: self.patients)
    @rule(pick=picks)
    def stop(self, pick):
        patient = self.patients[self.label(pick)]
        is_possible = not patient.is_discontinued and len(patient.given) < patient.prescribed
        assert self.attempt(lambda: self.schedule.cancel(self.label(pick), self.today)) == is_possible
        patient.is_discontinued |= is_possible

    @precondition(lambda self: self.patients)
    @rule(pick=picks, which=picks)
    def miss(self, pick, which):
        label = self.label(pick)
        sessions = self.schedule.course(label).treatments
        if sessions:
            session = sessions[which % len(sessions)]
            assert self.attempt(
                lambda: self.schedule.mark(label, session.date, self.today, fraction=session.fraction)
            )
            self.patients[label].missed.append(session.date)
            if session.date < self.today:
                self.patients[label].given.remove(session.date)
            self.may_be_overbooked |= session.fraction == 1  # the next session is then the longer first one

    @precondition(lambda self: self.patients)
    @rule(pick=picks, fractions=st.none() | st.integers(1, 12), room=st.sampled_from([None, None, "A", "B"]))
    def change(self, pick, fractions, room):
        label = self.label(pick)
        if self.attempt(
            lambda: self.schedule.change_course(label, self.today, fractions=fractions, room=room)
        ):
            self.patients[label].prescribed = fractions or self.patients[label].prescribed
            assert self.schedule.course(label).owed == 0 or self.schedule.course(label).status == "waiting"

    @precondition(lambda self: self.patients)
    @rule(pick=picks, days=st.integers(0, 15))
    def move(self, pick, days):
        label = self.label(pick)
        start = self.today + timedelta(days)
        before = self.schedule.course(label)
        if self.attempt(lambda: self.schedule.move(label, start, self.today)):
            patient = self.patients[label]
            assert not patient.given
            patient.is_discontinued = False
            patient.missed = [each for each in patient.missed if each < start]
            after = self.schedule.course(label)
            assert (after.start, after.ready, after.due) == (start, before.ready, before.due)

    @precondition(lambda self: self.steps)
    @rule()
    def undo(self):
        number, courses, self.patients = self.steps.pop()
        self.schedule.undo(number, self.today)
        assert contents(self.schedule) == courses

    @rule()
    def export_and_import(self):
        files = self.schedule.export(self.today)
        for name in ("schedule.xlsx", "sessions.csv"):
            assert self.schedule.differences(io.BytesIO(files[name]), self.today).changes == ()
        copied = schedule_of(today=self.today)
        copied.accept(copied.differences(io.BytesIO(files["schedule.xlsx"]), self.today))
        assert contents(copied, self.today) == contents(self.schedule, self.today)

    @invariant()
    def fractions_are_conserved_and_no_limit_is_passed(self):
        load = Counter()
        courses = {course.label: course for course in self.schedule.courses()}
        assert courses.keys() == self.patients.keys()
        for label, patient in self.patients.items():
            course = courses[label]
            dates = {status: [] for status in ("planned", "delivered", "missed", "cancelled")}
            for session in course.sessions:
                dates[session.status_on(self.today)].append(session.date)
                if session.status_on(self.today) == "planned":
                    load[session.room, session.date] += session.minutes
            load.update({("team", each): 40 for each in dates["planned"] if patient.category == "child"})
            assert (dates["delivered"], dates["missed"]) == (sorted(patient.given), sorted(patient.missed))
            assert (course.fractions, course.is_discontinued) == (patient.prescribed, patient.is_discontinued)
            assert [each.fraction for each in course.treatments] == list(range(1, len(course.treatments) + 1))
            if patient.is_discontinued:
                assert course.reason and not dates["planned"] and not course.owed
            else:
                assert course.owed == patient.prescribed - len(patient.given) - len(dates["planned"]) >= 0
        assert self.may_be_overbooked or all(minutes <= LIMITS[name] for (name, _), minutes in load.items())

    @invariant()
    def the_history_only_grows(self):
        history = [(each.number, each.made, each.summary, each.details) for each in self.schedule.history()]
        assert history[: len(self.history)] == self.history
        self.history = history

    def teardown(self):
        rows = rows_of(self.schedule.export(self.today)["sessions.csv"])
        given = Counter(row["label"] for row in rows if row["status"] == "delivered")
        assert given == Counter({label: len(patient.given) for label, patient in self.patients.items()})


Changes.TestCase.settings = settings(max_examples=40, stateful_step_count=30)
TestChanges = pytest.mark.slow(Changes.TestCase)
