"""The columns that a kind of table may have, and how they are recognised in a header."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from pt_gym.common.spelling import keyword, keywords

from .durations import heading_unit

# The units that may follow a heading or a value.
DAYS = "d, day, days, working days, weekdays"
MINUTES = "min, mins, minute, minutes"
FRACTIONS = "n, fx, number, count, total, fraction, fractions, session, sessions"
PER_DAY = "per day, per working day, per weekday, daily"
PERCENT = "percent"

# The headings under which a column is recognised.
PATIENT = (
    "patient id, patient, patient number, patient no, mrn, medical record number, hospital number, "
    "hospital no, nhs number, nhs no, pat id, pt id, pid, subject id, usubjid, person id, "
    "patient ref, patient code, patient key, patient ser, pat no, pat id1, pseudonym, study id, subject, "
    "case id, case no, case number, case, referral id"
)
CATEGORY = (
    "category name, patient category, class, patient class, group, patient group, type, patient type, "
    "priority, diagnosis, indication, site, tumour site, tumor site, disease site, treatment site, "
    "tumour group, tumor group, "
    "catégorie, categoria, Kategorie"
)
COURSE_FRACTIONS = (
    "number of fractions, no of fractions, no fractions, num fractions, n fractions, nb fractions, "
    "# fractions, # of fractions, fraction count, total fractions, planned fractions, prescribed fractions, "
    "fx, # fx, sessions, number of sessions, no of sessions, no sessions, num sessions, no sections, "
    "no of #, séances, Fraktionen"
)
REFERRAL_DATE = (
    "referral date, date of referral, date referred, referred, referred on, received, "
    "date received, received date, booking date, date of booking, date booked, booked, booked on, "
    "request date, arrival date, arrival, created, created at, created on, creation date, "
    "date rec'd, app create, timestamp, Datum, fecha"
)
SESSION_MINUTES = (
    "minutes per session, minutes per fraction, min per session, min per fraction, mins per session, "
    "mins per fraction, min, mins, session minutes, session length, session duration, session time, "
    "fraction duration, fraction time, slot min, slot mins, slot minutes, slot length, duration, durée, "
    "Dauer, Minuten"
)
READY = "ready, ready day, ready on, ready from, date ready, ready to treat, earliest start, release date"
DUE = "due, due day, due on, due by, date due, deadline, target date, latest start, treat by, breach date"
START = (
    "start, start date, start day, starts, started, date started, treatment start, treatment start date, "
    "first day, first date, first treatment, first treatment date, first fraction, first fraction date, "
    "first session, first appointment, tx start, tx start date"
)
ROOM = "treatment room, room name, gantry, machine, linac, unit, location, locations, salle, Raum"
DAILY_FRACTIONS = "daily fractions, fx per day, sessions per day, daily sessions, per day"

# The headings of England's Radiotherapy Data Set, ARIA and MOSAIQ, by the name of the column that they stand
# for. Such an export has many near matches, so these yield to every other spelling, and the earliest wins.
_SESSION_DATE = "ApptDate, ScheduledStartTime, App_DtTm"
_EXPORT_HEADINGS = {
    "date": f"DecisionToTreatDate, {_SESSION_DATE}",
    "referral date": "DecisionToTreatDate",
    "category": "RadiotherapyPriority, RadiotherapyDiagnosisICD, DiagnosisId, Diag_Code",
    "ready": "EarliestClinAppropDate",
    "ready date": "EarliestClinAppropDate",
    "first": _SESSION_DATE,
    "start": _SESSION_DATE,
    "room": "MachineId",
    "patient": "IDA",
    "label": "IDA",
    "status": "ScheduledActivityCode",
    "booking status": "ScheduledActivityCode, SchStatus_Hist_SD",
}
_EXPORTED_RANK = 1000
_OTHER_UNIT_RANK = 2  # added for a duration that is not in minutes, so that a column in minutes is preferred
_LONGEST_HEADING = 200  # characters that are looked at

_WITH_UNIT = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")


def days_for_fractions(fractions: float, fractions_per_day: float | None) -> int:
    """The days that a course takes. A last day with fewer fractions is still a day."""
    return math.ceil(round(fractions / (fractions_per_day or 1), 9))


@dataclass(frozen=True)
class NumberRange:
    """The numbers that a column may hold."""

    least: float = -float("inf")
    most: float = float("inf")
    whole: bool = False


@dataclass(frozen=True)
class Column:
    """A column that a table may have: the headings that name it, and what its cells may hold."""

    name: str
    spellings: str = ""  # other names, with commas between them
    units: str = ""  # what may follow the name or a value; under any other unit it is another column
    span: NumberRange | None = None  # for a column of numbers
    required: bool = False
    option: str | None = None  # the keyword by which a user names this column
    chosen: str | None = None  # the name that the user gave, which replaces all others; empty for no column
    any_will_do: bool = False  # of several matches, take the earliest spelling
    in_exports: bool = True  # whether the headings of oncology systems' exports can name it
    is_duration: bool = False  # it holds minutes, which may be written as times or in another unit

    @property
    def field(self) -> str:
        """The argument that an error about this column blames."""
        return self.option or self.name

    @cached_property
    def unit_words(self) -> tuple[str, ...]:
        """The units that may follow the column's name or a value, as keywords."""
        return keywords(self.units)

    @cached_property
    def _ranks(self) -> dict[str, int]:
        """The rank of each keyword that names this column. Its own name comes before other spellings."""
        if self.chosen is not None:
            return {keyword(self.chosen): 0} if self.chosen else {}
        ranks: dict[str, int] = {}
        for rank, word in enumerate(keywords(f"{self.name},{self.spellings}")):
            ranks.setdefault(word, rank if self.any_will_do else min(rank, 1))
        if self.in_exports:
            for rank, word in enumerate(keywords(_EXPORT_HEADINGS.get(self.name, "")), _EXPORTED_RANK):
                ranks.setdefault(word, rank)
        return ranks

    def rank(self, heading: str) -> int | None:
        """How well a heading names this column: lower is better, and None is not at all."""
        if heading and heading == self.chosen:
            return -1
        heading = heading[:_LONGEST_HEADING]
        word = keyword(heading)
        stems = [word, *(word.removesuffix(unit) for unit in self.unit_words)]
        bracketed = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", heading))
        if bracketed and self.span is None:  # text has no unit to get wrong: "Date (dd/mm/yyyy)"
            stems.append(keyword(bracketed[1]))
        ranks = [self._ranks[stem] for stem in stems if stem and stem in self._ranks]
        if self.is_duration:
            name, _ = heading_unit(heading)
            stem = keyword(name)
            if stem in self._ranks:
                ranks.append(self._ranks[stem] + _OTHER_UNIT_RANK)
        return min(ranks, default=None)

    def other_unit(self, heading: str) -> str | None:
        """The unit in brackets that alone keeps a heading from naming this column."""
        bracketed = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", heading[:_LONGEST_HEADING]))
        if bracketed and self.rank(heading) is None and self.rank(bracketed[1]) is not None:
            return bracketed[2].strip()
        return None
