"""The rules by which a fit chooses the values that a log cannot tell, in words."""

from pt_gym.common.argument_checks import counted

from .remark import rule


@rule
def own_rule(text: str) -> str:
    """An assumption, explained in the words of whoever wrote the file."""
    return text


@rule
def quarter_of_smallest_course() -> str:
    """The words that explain a clinic's assumed `penalty`."""
    return "a quarter of the smallest course's fractions, for all"


@rule
def largest_course() -> str:
    """The words that explain a clinic's assumed `lost_cost`."""
    return "the largest course's fractions, for all"


@rule
def usual_wait(days: int) -> str:
    """The words that explain a clinic's assumed `max_wait`."""
    return counted(days, "working day")


@rule
def cost_per_night(cost: float) -> str:
    """The words that explain a clinic's assumed `waiting_cost`."""
    return f"{cost:g} a night"


@rule
def enough_for_slots() -> str:
    """The words that explain a clinic's assumed limit of minutes, where its slots are given."""
    return "enough for every slot, so that only the slots bind"


@rule
def mean_workload() -> str:
    """The words that explain a clinic's assumed limit, where none is given."""
    return "the mean daily workload, so that busy spells make a queue"


@rule
def no_holidays() -> str:
    """The words that explain the assumed calendar, where no holidays are given."""
    return "no holidays"


@rule
def load_ceiling() -> str:
    """The words that explain a room's assumed minutes, where its daily load piles up at one level."""
    return "the level at which the log's load stops"


@rule
def busiest_day() -> str:
    """The words that explain a room's assumed minutes, where its daily load shows no ceiling."""
    return "the log's busiest day"


@rule
def above_mean_workload() -> str:
    """The words that explain a room's assumed minutes, where the log lacks most treatment dates."""
    return "a tenth above the mean workload"


@rule
def logged_overtime() -> str:
    """The words that explain a room's assumed `overtime`."""
    return "as far as the log's load went"


@rule
def cost_per_minute(cost: float) -> str:
    """The words that explain a room's assumed `overtime_cost`."""
    return f"{cost:g} a minute"


@rule
def usual_session(minutes: int) -> str:
    """The words that explain a category's assumed `minutes`, where the log gives none."""
    return f"{minutes} a session"


@rule
def no_preparation() -> str:
    """The words that explain a category's assumed `ready` day."""
    return "no preparation, since the log has no ready or first dates"


@rule
def due_after_ready(days: int) -> str:
    """The words that explain a category's assumed `due` day."""
    return f"{days} open days after the ready day"


@rule
def usual_target(share: float) -> str:
    """The words that explain a category's assumed on-time `target`."""
    return f"{share:.0%} on time"


@rule
def urgent_if_due_soon(days: int) -> str:
    """The rule for whether a category is assumed to be `urgent`."""
    return f"if most are due within {days} open days"


@rule
def cost_per_day(cost: float) -> str:
    """The words that explain a booking category's assumed `waiting_cost`."""
    return f"{cost:g} a day"


@rule
def cost_by_urgency(cost: float, urgent: float) -> str:
    """The words that explain a category's assumed `late_cost`."""
    return f"{cost:g} a day, and {urgent:g} if urgent"


@rule
def pause_for_downtime(days: int) -> str:
    """The words that explain a category's assumed `max_prolongation`."""
    return f"a course may pause for downtime, and end {counted(days, 'day')} later at no cost"


@rule
def chance_of_whole_log() -> str:
    """The words that explain the assumed `no_show` or `cancellation` of a category with few courses."""
    return "the whole log's, since the category has too few courses to tell"


@rule
def past_longest_waits() -> str:
    """The rule for the assumed booking `horizon`."""
    return "well past the log's longest waits"
