"""The kinds of remark on a problem that was fitted to a log, and on its back-test, in words."""

from datetime import date

from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import option, setting

from .remark import caveat, note

# The clinic model.


@caveat
def turned_away_and_mix() -> str:
    """Say that a log of bookings understates a clinic's demand, and that its mix is no target."""
    return (
        "A log of bookings omits those who were turned away. If this is one, true demand is higher than "
        "these rates, and the mix is the result of past admissions rather than a target."
    )


@note
def no_minutes() -> str:
    """Say that the clinic is fitted in slots, since the log gives no minutes."""
    return "The log gives no minutes per session, so each patient takes one slot a day."


@note
def blank_minutes(referrals: int) -> str:
    """Say how many referrals have no minutes, and so take a mean."""
    return (
        f"Referrals without minutes: {referrals:,}. They take their category's mean, or the whole log's "
        "where it has none."
    )


@note
def limit_too_low(resource: str, workload: float, limit: float) -> str:
    """Say that a resource's daily limit is too low for the log's workload."""
    return (
        f"The log needs {workload:,.1f} {resource} a day, against a limit of {limit:,g}, so many "
        "referrals will be lost. Check the limit."
    )


@note
def short_log(days: int) -> str:
    """Say that the log covers too few days for accurate rates."""
    return f"The log covers only {counted(days, 'working day')}, so its rates are rough."


@note
def overdispersed(variance_over_mean: float) -> str:
    """Say that the daily referrals vary more than Poisson counts do."""
    return (
        f"Daily referrals vary {variance_over_mean:.1f} times as much as the model's Poisson counts, so it "
        f"understates the peaks. A comparison with {option('replay', 'LOG')} shows what that costs."
    )


@note
def unsteady_rate(early: float, late: float) -> str:
    """Say that the rate of referrals differs between the log's two halves."""
    return (
        f"The rate is not steady: {early:.3g} referrals a day in the log's first half, and "
        f"{late:.3g} in its second. The fit takes the mean."
    )


@note
def gap_in_referrals(days: int, after: date) -> str:
    """Say that the log has a long stretch without referrals, where rows may be missing."""
    return (
        f"There is no referral in the {days:,} working days after {after}. If rows are missing "
        "there, every rate is too low."
    )


@note
def rounded_courses(errors: dict[str, float]) -> str:
    """Say by what share rounding to whole days moves each category's workload."""
    moves = ", ".join(f"{brief(name)} by {error:+.0%}" for name, error in errors.items())
    return f"Rounding the mean course to whole days moves the workload of {moves}."


@note
def varied_courses(names: list[str]) -> str:
    """Name the categories whose course lengths vary widely, and suggest bands."""
    return (
        f"Course lengths vary widely in {', '.join(map(brief, names))}, and the model gives each category "
        f"one. {option('bands')} splits them."
    )


@note
def few_referrals(referrals: dict[str, int]) -> str:
    """Name the categories whose rates rest on few referrals."""
    counts = ", ".join(f"{brief(name)} ({count})" for name, count in referrals.items())
    return f"Few referrals stand behind the rate of {counts}."


# The booking model.


@caveat
def turned_away() -> str:
    """Say that a log of bookings understates a booking problem's demand."""
    return "A log of bookings omits those who were turned away. If this is one, true demand is higher."


@note
def too_many_rooms(rooms: int) -> str:
    """Say that the log's rooms are ignored, since it names too many."""
    return f"The log's rooms are not used, since it names {rooms:,}."


@note
def courses_without_room(courses: int) -> str:
    """Say that the log's rooms are ignored, since too many courses have none."""
    return f"The log's rooms are not used, since it gives none for {counted(courses, 'course')}."


@note
def rooms_as_one() -> str:
    """Say that the fit has a single room, since neither the log nor the user names any."""
    fix = option("rooms", {"NAME": "MINUTES"})
    return f"The log names no rooms, so they count as one. Give yours with {fix}."


@note
def rooms_treat_everyone() -> str:
    """Say that every given room is taken to treat every category, since the log names no rooms."""
    return (
        "The log does not say who was in which room, so every room is taken to treat everyone. A queue "
        "for one room alone would pass for preparation."
    )


def room_or_all(names: list[str]) -> str:
    """The name of a single room, or a phrase for several that are measured together."""
    return names[0] if len(names) == 1 else "all rooms together"


@caveat
def stretched_hours(rooms: list[str], share_of_days: float, overtime: int) -> str:
    """Say that the log's load often exceeded the given minutes, and how much overtime is assumed."""
    passed = (
        f"The log's load passed the given minutes of {room_or_all(rooms)} on {share_of_days:.0%} of days."
    )
    if not overtime:
        return passed
    verb = "is" if overtime == 1 else "are"
    return f"{passed} So hours stretch, and {counted(overtime, 'minute')} a day {verb} taken as overtime."


@note
def exceptional_days(rooms: list[str], days: int) -> str:
    """Say that the log's load exceeded the given minutes on a few days, which are ignored."""
    return (
        f"Days on which the log's load passed the given minutes of {room_or_all(rooms)}, taken as "
        f"exceptions: {days}."
    )


@caveat
def unused_minutes(rooms: list[str], ceiling: float, minutes: int) -> str:
    """Say that the log's load stops well short of a room's given minutes."""
    return (
        f"The log's load in {room_or_all(rooms)} stops at about {ceiling:,.0f} minutes a day, and "
        f"{minutes:,} are given. Check that all can be booked."
    )


@caveat
def demand_moved(early: float, late: float, overall: float, factor: float) -> str:
    """Say that demand changed during the log. `factor` is the late rate over the overall one."""
    return (
        f"Demand moved from {early:.2f} referrals a day in the log's first third to {late:.2f} "
        f"in its last, and the fit has their overall {overall:.2f}. For the latest demand, "
        f"try a what-if with {setting('arrival_rate', f'{factor:.2f}x')}."
    )


@note
def idle_weekdays(days: int, example: date) -> str:
    """Say that some weekdays have no referral and no start, and may be holidays."""
    return (
        f"Weekdays with no referral and no start: {days:,}, such as {example}. If those are holidays, give "
        f"{option('holidays', 'COUNTRY')}."
    )


@caveat
def starts_on_holidays(courses: int, example: date) -> str:
    """Say that courses began on days that the calendar takes as closed."""
    return (
        f"Courses that began on a day that is taken as a holiday: {courses:,}, such as {example}. If "
        "the centre was open on those, the rooms look fuller than they were, and their minutes or "
        "overtime come out too high. Give only the days on which it was closed."
    )


@caveat
def on_time_in_log(shares: dict[str, float]) -> str:
    """Give each category's share of timely starts in the log, to compare a simulation with."""
    record = ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    return (
        f"In the log itself, these started on time: {record}. A simulation of the same centre "
        "that is far from that misses something in how it books, or has had other luck near its limit."
    )


@caveat
def never_started(referrals: int) -> str:
    """Say how many referrals have no first treatment, and how the fit counts them."""
    return (
        f"Referrals with no first treatment: {referrals:,}. They count in the rates, and not in the "
        "waits or the load. If they were treated, any assumed minutes are too low, and waiting for "
        "room may pass for preparation."
    )


@caveat
def unclear_preparation(names: list[str]) -> str:
    """Name the categories whose fitted preparation is a guess."""
    return (
        f"The log can hardly tell preparation from waiting for room in {', '.join(names)}: too few "
        "were referred while there was clearly room. The fitted preparation is a guess, so set ready "
        "from what you know."
    )


@caveat
def late_despite_room(shares: dict[str, float]) -> str:
    """Give each category's share that is late in the fit however much room there is."""
    late = ", ".join(f"{share:.0%} of {name}" for name, share in shares.items())
    return (
        f"Late even though there seems to have been room: {late}. The model takes that "
        "for preparation or habit, which more minutes do not change. If they could use fewer minutes "
        "than the rooms have here, it was a queue: set their preparation from what you know."
    )


@caveat
def no_show_or_outage() -> str:
    """Say that a fitted `no_show` stands for every cause of a missed session."""
    return (
        "A log cannot tell a no-show from an outage or an unlisted closure, so the fitted "
        f"{setting('no_show')} stands for all three. If you also give an {setting('uptime')}, lower "
        f"{setting('no_show')}, or the outages count twice."
    )


@caveat
def many_missed_sessions(chances: dict[str, float]) -> str:
    """Name the categories whose fitted `no_show` is too high to be taken at face value."""
    high = ", ".join(f"{chance:.0%} of {name}" for name, chance in chances.items())
    return (
        f"Unusually many sessions seem to be missed: {high}. If those courses rest by design, give their "
        f"{setting('days_per_week')} or {setting('days_between')}, and lower {setting('no_show')}."
    )


@caveat
def cancelled_referrals_counted(cancelled: int, referrals: int) -> str:
    """Say how many of all the referrals were cancelled, and how the fit counts them."""
    return (
        f"Cancelled or withdrawn referrals: {cancelled:,} of {referrals:,}. They count in the rates, and "
        f"{setting('cancellation')} takes them out again. Each is taken to have held a booking until then; "
        "any that never had one make a simulation's waits too long."
    )


# The back-test.


@note
def new_categories(referrals: int, names: list[str]) -> str:
    """Name the categories that appear only after a back-test's split, and so are not scored."""
    return (
        f"Later referrals of a category that the first part lacks: {referrals:,} "
        f"({', '.join(map(brief, names))}). They take their minutes as the category of the nearest course "
        "length, and are not scored."
    )


@note
def later_never_started(referrals: int) -> str:
    """Say how many referrals after a back-test's split have no first treatment."""
    return (
        f"Later referrals with no first treatment: {referrals:,}. The model books them, and no wait counts "
        "them. If they were still waiting, the real waits are understated."
    )


@note
def unplaced_referrals(per_run: float) -> str:
    """Say for how many referrals a back-test's simulation finds no start."""
    return (
        f"The model finds no start at all for {per_run:,.1f} referrals a run. They count as "
        "waiting a year or so; check the rooms' minutes."
    )
