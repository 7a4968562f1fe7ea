"""Scenarios: named cases side by side, and the capacity that the targets need."""

from dataclasses import dataclass, replace
from typing import Any

import streamlit as st

import pt_planner
from baselines.core.results import Progress
from pt_gym.common.errors import InputError
from pt_gym.core.overrides import changed, limit_keys

from ....render.document import Files
from ....render.files import file_contents
from ....views.what_if import report as what_if_report
from ...controls import button, download, one_of, remembered, tick
from ...documents import Centre
from ...progress import follow
from ...safe_text import say, show
from ...wording import as_words
from ...workspace import Workspace
from ..booking.shared import RULES, rule_field
from .cases import Cases, add_case_button, editor

_YEARS = {200: "200, for a quick look", 1_000: "1,000", 4_000: "4,000, for close calls"}
_AS_IT_IS = ""


@dataclass(frozen=True)
class _Question:
    centre: Centre
    rule: str
    retune: bool
    years: int
    cases: Cases
    find: str | None = None

    def answer(self, progress: Progress) -> Files:
        study = pt_planner.what_if(
            self.centre.problem,
            {},
            self.rule,
            self.years,
            cases=self.cases,
            find=self.find,
            retune=self.retune,
            progress=progress,
        )
        assumptions = (*self._tested(progress), *self.centre.assumptions)
        progress("Writing the report", 1, 1)
        return what_if_report.files(replace(study, policy=f"“{RULES[self.rule]}”", assumptions=assumptions))

    def _tested(self, progress: Progress) -> list[str]:
        """What the page Can I trust it? says of the log that the centre was made from."""
        if not (fitted := self.centre.origin.made_by):
            return []
        name = fitted.inputs.upload.name
        try:
            return [
                f"Tested on the later half of {name}: "
                f"{' '.join(fitted.inputs.back_test(None, progress).verdict)}"
            ]
        except InputError:
            return [f"The model is untested: {name} has too little on what became of its referrals."]


def _ask(desk: Workspace, kind: str, title: str, label: str, question: _Question | None, row: Any) -> None:
    """A button that asks the question, and the last answer of this kind. The buttons go into `row`."""

    def start() -> None:
        desk.form[f"ask-{kind}"] = True

    with row:
        button(desk, f"start-{kind}", label, start, type="primary", disabled=question is None)
    # The click may also have ended an edit, so the question is the one that this run has drawn.
    if desk.form.pop(f"ask-{kind}", False) and question:
        desk.jobs.start(kind, title, question, question.answer)
    with st.container():
        if job := desk.jobs.latest.get(kind):
            follow(desk, job)
    if not (good := desk.jobs.last_good(kind)):
        return

    def content(name: str) -> str | bytes:
        desk.downloaded[kind] = good
        return file_contents({name: good.result[name]})[name]

    with st.container():
        if good.inputs != question:
            say("The report below is from before your last changes to the centre or to this page.", "warning")
    with row:
        download(
            desk,
            f"{kind}-report",
            "Download the report for the board",
            f"{kind}.html",
            lambda: content("report.html"),
        )
        download(
            desk,
            f"{kind}-tables",
            "Download its tables as Excel",
            f"{kind}.xlsx",
            lambda: content("tables.xlsx"),
        )
    show(good.result["report.html"].blocks)


def _find(desk: Workspace, asked: _Question) -> None:
    problem = desk.problem
    keys = ["room.minutes"] * (len(problem.room) > 1) + limit_keys(problem) + ["room.overtime"]
    say(
        "It looks for the least of one thing that meets every target. If something else blocks, it names "
        "that: give a case more of it, and then start from that case."
    )
    left, right = st.columns(2)
    with left:
        key = remembered(
            desk, "find-key", one_of("Find the least", {key: as_words(key, None) for key in keys}), keys[0]
        )
    with right:
        choices = {_AS_IT_IS: "The centre as it is"} | {name: name for name in asked.cases}
        name = remembered(desk, "find-case", one_of("Starting from", choices), _AS_IT_IS)
    settings = asked.cases.get(name, {})
    targets = [
        f"{each.name} {100 * each.target:g}%" for each in changed(problem, settings).categories if each.target
    ]
    question: _Question | None = replace(asked, cases={name: settings} if name else {}, find=key)
    if not targets:
        say("No category has a target. Set one under My centre, Categories and targets.", "error")
    elif key in settings:
        say("That case sets this already. Choose something else to find, or another case.", "error")
    else:
        say(f"Targets for starting on time: {', '.join(targets)}.", "small")
    _ask(
        desk,
        "capacity",
        "Looking for the capacity",
        "Find the capacity",
        question if targets and key not in settings else None,
        st.container(horizontal=True),
    )


def page(desk: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        rule = rule_field(desk)
        years = remembered(desk, "years", one_of("Years to simulate", _YEARS, width=220), 1_000)
        widget = tick("Adapt the room kept to each case (half a minute each)", disabled=rule != "protect")
        retune = remembered(desk, "retune", widget, False)
    compare, find = st.tabs(["Compare cases", "Find the capacity for a target"], key="scenario-tabs")
    with compare:
        say(
            "Case 1 is your centre as it is, and each further one has some changes. All meet the same "
            "simulated referrals."
        )
        cases, are_sound = editor(desk)
        with (row := st.container(horizontal=True)):
            add_case_button(desk)
        asked = _Question(desk.centre, rule, retune, years, cases)
        _ask(
            desk,
            "comparison",
            "Comparing the cases",
            "Compare the cases",
            asked if cases and are_sound else None,
            row,
        )
    with find:
        _find(desk, asked)
