"""What surrounds every page. Streamlit calls `draw_app` anew after each action."""

import functools
from collections.abc import Callable
from datetime import date

import streamlit as st

from pt_planner.facade import is_invented

from . import browser
from .controls import button, field
from .pages import back_test_page, start_page
from .pages.centre import page as centre_page
from .pages.scenarios import page as scenarios_page
from .pages.scenarios.stored_cases import store_edited_cases
from .pages.schedule import (
    book_page,
    calendar_page,
    exchange_page,
    history_page,
    patient_page,
    proposal_page,
    today_page,
)
from .progress import follow_other_jobs
from .safe_text import say, say_all
from .widgets import text_input
from .wording import OUR_FAULT, error_in_words, in_plain_words
from .workspace import Workspace

Page = tuple[str, Callable[[Workspace], None]]  # its title, and what draws it

# By the path in their addresses.
_PAGES: dict[str, Page] = {
    "today": ("Today", today_page.draw),
    "book": ("Book", book_page.draw),
    "patients": ("Patients", patient_page.draw),
    "proposals": ("Proposals", proposal_page.draw),
    "calendar": ("Calendar", calendar_page.draw),
    "exchange": ("Import and export", exchange_page.draw),
    "history": ("History", history_page.draw),
    "centre": ("My centre", centre_page.draw),
    "trust": ("Can I trust it?", back_test_page.draw),
    "scenarios": ("Scenarios", scenarios_page.draw),
    "start": ("Start", start_page.draw),
}
_FIRST_PAGE = "today"
_SIDEBAR_PIXELS = 240
_LONGEST_NAME = 100  # characters


def _draw_standing_warnings(workspace: Workspace) -> None:
    """Say on every page if the schedule is the example, the user has no name, or today is another date."""
    if workspace.is_example:
        say(
            "This is the invented example, and nothing in it is kept. Begin your own centre under Start.",
            "info",
        )
    elif workspace.file and not workspace.user:
        say("Give your name on the left. Each change is recorded with who made it.", "warning")
    if workspace.file and workspace.today != date.today():
        say(f"Today is set to {workspace.today}, and this computer's date is {date.today()}.", "warning")


def _draw_notice(workspace: Workspace) -> None:
    """Show what the last action did and any warnings of it, with a button that undoes it."""
    change = workspace.noticed_change
    if workspace.notice:
        error_area = st.container()
        with st.container(horizontal=True, vertical_alignment="center"):
            say(workspace.notice, "done")
            if change and workspace.steps and workspace.steps[-1].change is change:
                button(
                    workspace, "undo-here", "Undo that", functools.partial(workspace.undo, change), error_area
                )
    say_all(change.warnings if change else (), "warning")
    proposal_page.draw_offer(workspace)


def _draw_page(workspace: Workspace | None, page: Page) -> None:
    """Draw one page under its title, or the error that stops it. Until a schedule is open, that is Start."""
    if workspace is None:
        return
    title, draw = page if workspace.is_open else _PAGES["start"]
    if st.session_state.setdefault("page", title) != title:
        st.session_state["page"] = title
        workspace.notice = ""
        workspace.noticed_change = None
    st.header(title, anchor=False)
    try:
        with st.container():  # always there, so that what follows keeps its place
            if draw is not start_page.draw:
                workspace.refresh()
                _draw_standing_warnings(workspace)
                _draw_notice(workspace)
        workspace.fit_log()
        draw(workspace)
        if workspace.is_open:
            store_edited_cases(workspace)
    except Exception as error:  # the sidebar must still be drawn
        say(error_in_words(error), "error")


def _draw_schedule_in_brief(workspace: Workspace) -> None:
    """Draw the centre's name, where it is kept, and Undo for this tab's last change."""
    remark = ", whose numbers are invented" if is_invented(workspace.problem) else ""
    place = (
        f"Each change is saved at once in {workspace.file}" if workspace.file else "The example is in memory."
    )
    say(f"Centre: {workspace.problem.name}{remark}. {place}", "small")
    if workspace.steps:
        change = workspace.steps[-1].change
        button(
            workspace,
            "undo",
            "Undo my last change",
            functools.partial(workspace.undo, change),
            width="stretch",
        )
        say(f"That is: {change.description}.", "small")


def _draw_sidebar(workspace: Workspace) -> None:
    """Draw the user's name, the schedule in brief, and the progress of other pages' jobs."""
    name = text_input("Your name", max_chars=_LONGEST_NAME)
    field(workspace, "user", name, workspace.user, lambda typed: setattr(workspace, "user", typed.strip()))
    with st.container():
        if workspace.is_open:
            _draw_schedule_in_brief(workspace)
    with st.container():
        follow_other_jobs(workspace)
    say("A research and planning tool, and not a medical device.", "small")


def draw_app() -> None:
    """Draw the page that this browser tab is on, with the navigation and the sidebar."""
    st.set_page_config("pt-gym", layout="wide", initial_sidebar_state=_SIDEBAR_PIXELS)
    st.html(f"<style>{browser.read_asset('style.css')}</style>")
    st.session_state["followed"] = []
    with in_plain_words():
        workspace = browser.current_workspace()
        pages = {
            path: st.Page(
                functools.partial(_draw_page, workspace, page),
                title=page[0],
                url_path=path,
                default=path == _FIRST_PAGE,
            )
            for path, page in _PAGES.items()
        }
        st.session_state["pages"] = pages
        is_open = workspace and workspace.is_open
        current_page = st.navigation(
            list(pages.values()), position="sidebar" if is_open else "hidden", expanded=True
        )
        if workspace and workspace.next_page:
            next_page = pages[workspace.next_page]
            workspace.next_page = None
            st.switch_page(next_page)
        browser.sync_tab(workspace)
        current_page.run()
        if workspace:
            with st.sidebar:
                _draw_sidebar(workspace)


def on_failure(error: Exception) -> bool:
    """Tell the user of an error outside any page, which Streamlit has logged. True means handled."""
    say(OUR_FAULT, "error")
    return True
