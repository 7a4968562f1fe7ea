"""Scenarios: named cases side by side, and the capacity that the targets need."""

from dataclasses import dataclass, replace

import streamlit as st

import pt_planner
from baselines.core.results import Progress
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.errors import InputError
from pt_gym.core.overrides import apply_changes, limit_keys

from ....render.document import Files
from ....render.files import file_contents
from ....views.what_if import report as what_if_report
from ...controls import button, download, stored_field, tabs
from ...documents import Log
from ...progress import follow_job
from ...safe_text import say, show
from ...widgets import checkbox, single_choice
from ...wording import key_in_words
from ...workspace import Workspace
from ..schedule.shared import RULES, rule_field
from .cases import Cases, add_case_button, draw_cases, ready_made_case_buttons
from .ready_made_cases import can_make_up_on_saturdays
from .stored_cases import cases_of

_YEARS = {200: "200, for a quick look", 1_000: "1,000", 4_000: "4,000, for close calls"}
_AS_IT_IS = ""
_TARGET_AIMS = {"target": "starting on time", "prolongation_target": "ending within the limit on pauses"}


@dataclass(frozen=True)
class _Question:
    """All that one what-if study depends on. With `find`, it searches for the least of that key."""

    problem: BookingProblem
    log: Log | None  # from which the centre was made
    rule: str
    retune: bool
    years: int
    cases: Cases
    find: str | None = None

    def answer(self, progress: Progress) -> Files:
        """Run the study, and return its report's files."""
        study = pt_planner.what_if(
            self.problem,
            {},
            self.rule,
            self.years,
            cases=self.cases,
            find=self.find,
            retune=self.retune,
            progress=progress,
        )
        assumptions = (*self._back_test_verdict(progress), *self.problem.assumptions)
        progress("Writing the report", 1, 1)
        return what_if_report.files(replace(study, policy=f"“{RULES[self.rule]}”", assumptions=assumptions))

    def _back_test_verdict(self, progress: Progress) -> list[str]:
        """What the page Can I trust it? says of the log that the centre was made from, if there is one."""
        log = self.log
        if not log:
            return []
        try:
            verdict = log.back_test(None, progress).verdict
        except InputError:
            return [
                f"The model is untested: {log.upload.name} has too little on what became of its referrals."
            ]
        return [f"Tested on the later half of {log.upload.name}: {' '.join(verdict)}"]


def _draw_question(
    workspace: Workspace, kind: str, title: str, label: str, question: _Question | None
) -> None:
    """Draw a button that starts the `question`'s job, and the last report of this `kind`.

    Without a question, the button is disabled.
    """

    def start() -> None:
        workspace.form |= {f"ask-{kind}": True, "last-question": kind}

    row = st.container(horizontal=True)
    with row:
        button(workspace, f"start-{kind}", label, start, type="primary", disabled=question is None)
    # The click may also have ended an edit, so the question is the one that this run has drawn.
    was_clicked = workspace.form.pop(f"ask-{kind}", False)
    if was_clicked and question:
        workspace.jobs.start(kind, title, question, question.answer)
    with st.container():
        if job := workspace.jobs.latest.get(kind):
            follow_job(workspace, job)
    answered = workspace.jobs.last_successful(kind)
    if not answered:
        return

    def download_content(name: str) -> str | bytes:
        """One of the report's files."""
        return file_contents({name: answered.result[name]})[name]

    with st.container():
        if answered.inputs != question:
            say("The report below is from before your last changes to the centre or to this page.", "warning")
    with row:
        download(
            workspace,
            f"{kind}-report",
            "Download the report for the board",
            f"{kind}.html",
            lambda: download_content("report.html"),
        )
        download(
            workspace,
            f"{kind}-tables",
            "Download its tables as Excel",
            f"{kind}.xlsx",
            lambda: download_content("tables.xlsx"),
        )
    show(answered.result["report.html"].blocks)


def _search_keys(problem: BookingProblem) -> list[str]:
    """The what-if keys whose least value can be searched for, the most usual first."""
    keys = [*limit_keys(problem), "room.overtime", "uptime"]
    if len(problem.room) > 1:
        keys.insert(0, "room.minutes")
    if "sat" not in problem.calendar.weekdays:
        keys.append("make_up.sat")
    return keys


def _targets_in_words(problem: BookingProblem) -> str:
    """A sentence for each kind of target that the categories have; or empty if they have none."""
    sentences = []
    for key, aim in _TARGET_AIMS.items():
        shares = {category.name: getattr(category, key) for category in problem.categories}
        targets = [f"{name} {100 * share:g}%" for name, share in shares.items() if share]
        if targets:
            sentences.append(f"Targets for {aim}: {', '.join(targets)}.")
    return " ".join(sentences)


def _draw_capacity_search(workspace: Workspace, comparison: _Question) -> None:
    """Draw the tab that finds the least capacity which meets the targets, from one of the cases."""
    problem = workspace.problem
    keys = _search_keys(problem)
    say(
        "It looks for the least of one thing that meets every target. If something else blocks, it names "
        "that: give a case more of it, and then start from that case."
    )
    left, right = st.columns(2)
    with left:
        key = stored_field(
            workspace,
            "find-key",
            single_choice("Find the least", {key: key_in_words(key, None) for key in keys}),
            keys[0],
        )
    with right:
        names = {case.id: case.form["name"].strip() for case in cases_of(workspace)}
        choices = {_AS_IT_IS: "The centre as it is"} | names
        chosen = workspace.form.get("find-case", _AS_IT_IS)
        widget = single_choice("Starting from", choices)
        stored_field(workspace, "find-case", widget, _AS_IT_IS if chosen == _AS_IT_IS else None)
    name = names.get(chosen, "")
    settings = comparison.cases.get(name, {})
    case_problem = apply_changes(problem, settings)
    targets = _targets_in_words(case_problem)
    question = None
    if chosen != _AS_IT_IS and name not in comparison.cases:
        say("The case to start from is gone or incomplete. Complete it, or choose another.", "error")
    elif not targets:
        say("No category has a target. Set one under My centre, Categories and targets.", "error")
    elif key in settings or f"room.{key}" in settings:
        say("That case sets this already. Choose something else to find, or another case.", "error")
    elif key == "make_up.sat" and not can_make_up_on_saturdays(case_problem):
        say(
            "This needs missed sessions, and Saturdays that are shut. Give an uptime or no-shows under My "
            "centre, or start from another case.",
            "error",
        )
    else:
        say(targets, "small")
        question = replace(comparison, cases={name: settings} if name else {}, find=key)
    _draw_question(
        workspace,
        "capacity",
        "Looking for the capacity",
        "Find the capacity",
        question,
    )


def draw(workspace: Workspace) -> None:
    """Draw the page Scenarios, with a tab that compares cases and one that finds capacity."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        rule = rule_field(workspace)
        years = stored_field(workspace, "years", single_choice("Years to simulate", _YEARS, width=220), 1_000)
        widget = checkbox("Adapt the room kept to each case (half a minute each)", disabled=rule != "protect")
        retune = stored_field(workspace, "retune", widget, False)
    titles = {"comparison": "Compare cases", "capacity": "Find the capacity for a target"}
    compare, find = tabs(
        "scenario-tabs", list(titles.values()), titles.get(workspace.form.get("last-question", ""))
    )
    with compare:
        say(
            "Case 1 is your centre as it is, and each further one has some changes. All meet the same "
            "simulated referrals, and any breakdowns and cancellations that they do not change."
        )
        cases, are_all_valid = draw_cases(workspace)
        with st.container(horizontal=True):
            add_case_button(workspace)
            ready_made_case_buttons(workspace)
        comparison = _Question(workspace.problem, workspace.fitted_from, rule, retune, years, cases)
        _draw_question(
            workspace,
            "comparison",
            "Comparing the cases",
            "Compare the cases",
            comparison if cases and are_all_valid else None,
        )
    with find:
        _draw_capacity_search(workspace, comparison)
