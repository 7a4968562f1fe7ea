"""The kinds of remark on the patterns that a booking fit found in a log, or could not look for, in words."""

from datetime import date

from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import option, setting
from pt_gym.common.working_days import WEEKDAY_NAMES

from .remark import note

_INTERVALS = {2: "on alternate days", 7: "once a week"}


def _spacing_in_words(keys: dict[str, int]) -> str:
    """A spacing, given by its keys in a problem file, as a phrase."""
    phrases = []
    if days := keys.get("days_between"):
        phrases.append(_INTERVALS.get(days, f"at least {days} days apart"))
    if days := keys.get("days_per_week"):
        phrases.append(f"on at most {days} days a week")
    return " and ".join(phrases)


@note
def spaced_courses(
    category: str, days: int | None, keys: dict[str, int], courses: int, nearest: int, matches: int
) -> str:
    """Say how many of a category's courses of one length have a spacing. No `days` means its rare lengths."""
    length = f"{days} treatment days" if days else "rare lengths"
    return (
        f"{category}: {nearest:,} of {courses:,} courses of {length} are taken to be "
        f"{_spacing_in_words(keys)}. The dates of {matches:,} show it to the day."
    )


@note
def no_spacing_found(courses: int) -> str:
    """Say that the log's dates show no spacing but daily."""
    return (
        f"Courses are treated on every open day: the dates of {counted(courses, 'course')} show no other "
        "spacing, beyond what missed sessions and closures could explain."
    )


@note
def no_last_dates() -> str:
    """Say that courses are assumed to be daily, since the log cannot show their spacing."""
    return (
        "Courses are assumed to be treated on every open day, since the log does not give their first and "
        f"last dates. If it has them, name them as in {option('columns', {'last': 'COL'})}."
    )


@note
def avoided_start_days(
    category: str,
    shortest: int,
    longest: int | None,
    weekdays: list[int],
    courses: int,
    starts: int,
    expected: float,
) -> str:
    """Say on which weekdays, from 0, a category's courses of some lengths seldom start."""
    if longest is None:
        lengths = f" of {shortest} or more treatment days" if shortest > 1 else ""
    elif shortest == longest:
        lengths = f" of {counted(shortest, 'treatment day')}"
    else:
        lengths = f" of {shortest} to {longest} treatment days"
    names = " or ".join(WEEKDAY_NAMES[weekday] for weekday in weekdays)
    return (
        f"{category}: courses{lengths} seldom start on a {names}: {starts:,} of {courses:,} did, where about "
        f"{expected:,.0f} would be expected. The fit lets none, and does not count the wait for "
        "another day as preparation."
    )


@note
def no_start_rule_found(courses: int) -> str:
    """Say that the log shows no weekday on which courses seldom start."""
    return f"Courses may start on any open day: {counted(courses, 'start')} show no weekday to be avoided."


@note
def uneven_referrals(shares: dict[str, float]) -> str:
    """Give each weekday's share of the referrals."""
    by_weekday = ", ".join(f"{weekday.title()} {share:.0%}" for weekday, share in shares.items())
    return f"Referrals differ by weekday: {by_weekday}."


@note
def even_referrals() -> str:
    """Say that the log shows no weekday to have more referrals than another."""
    return "Referrals come equally on all open days: the log shows no clear difference between weekdays."


@note
def different_first_sessions(courses: int, first: float, later: float) -> str:
    """Say how many courses have a first session of another length than the rest, with their mean minutes."""
    return (
        f"Courses whose first session has minutes of its own: {courses:,}. On average it "
        f"takes {first:.0f} minutes, and a later one {later:.0f}."
    )


@note
def missed_sessions(chances: dict[str, float], courses: int, late: int, left_out: int) -> str:
    """Give each category's chance of missing a session, and the courses that it was estimated from."""
    by_category = ", ".join(f"{name} {chance:.1%}" for name, chance in chances.items())
    words = (
        f"Sessions are missed: {late:,} of {courses:,} courses ended later than their spacing gives. The "
        f"chance for each session, {setting('no_show')}, is {by_category}."
    )
    if not left_out:
        return words
    return f"{words} Left out, for ending early, after a long break or after the log: {left_out:,} more."


@note
def too_few_missed_sessions(courses: int, late: int) -> str:
    """Say that too few courses ended late for a chance of missing a session to be estimated."""
    return (
        f"No session is taken to be missed: {late:,} of {counted(courses, 'course')} ended late, which is "
        "too few for an estimate."
    )


@note
def closed_days(days: int, examples: list[date], are_holidays: bool) -> str:
    """Say on which open days the centre seems to have been closed, and whether they count as missed."""
    found = (
        f"Open days on which nobody seems to have been treated: {days:,}, such as "
        f"{', '.join(map(str, examples))}."
    )
    if are_holidays:
        fix = option("holidays", "COUNTRY")
        return f"{found} They do not count as missed sessions. If they are holidays, give {fix}."
    return f"{found} They count as missed sessions. If they were planned, add them to the holidays."


@note
def too_few_cancellations(cancelled: int) -> str:
    """Say that too few referrals were cancelled for a chance to be estimated."""
    return f"No booking is taken to be cancelled: the log has {cancelled:,}, too few for an estimate."


KINDS = (
    spaced_courses,
    no_spacing_found,
    no_last_dates,
    avoided_start_days,
    no_start_rule_found,
    uneven_referrals,
    even_referrals,
    different_first_sessions,
    missed_sessions,
    too_few_missed_sessions,
    closed_days,
    too_few_cancellations,
)
