"""What surrounds every page. Streamlit calls `draw_app` anew after each action."""

import functools
import re
from collections.abc import Callable

import streamlit as st

from . import browser
from .controls import button, download
from .pages import back_test_page
from .pages.booking import book_page, calendar_page
from .pages.centre import page as centre_page
from .pages.scenarios import page as scenarios_page
from .progress import follow_other_jobs
from .safe_text import say
from .wording import OUR_FAULT, error_in_words, in_plain_words
from .workspace import Workspace

# By the path in its address, each page's title and what draws it.
_PAGES: dict[str, tuple[str, Callable[[Workspace], None]]] = {
    "centre": ("My centre", centre_page.draw),
    "trust": ("Can I trust it?", back_test_page.draw),
    "book": ("Book", book_page.draw),
    "calendar": ("Calendar", calendar_page.draw),
    "scenarios": ("Scenarios", scenarios_page.draw),
}
_FIRST_PAGE = "centre"
_SIDEBAR_PIXELS = 260
_MAX_FILE_STEM = 60  # characters
_RESTARTED = (
    "pt-gym has been started anew since this tab was last used, so it is back at the example. Load your "
    "centre and your bookings from their downloaded files. Anything that was not downloaded is gone."
)


def _draw_page(workspace: Workspace | None, title: str, draw: Callable[[Workspace], None]) -> None:
    """Draw one page under its title, or the error that stops it."""
    if workspace is None:
        return
    if st.session_state.setdefault("page", title) != title:
        st.session_state["page"] = title
        workspace.notice = ""
    st.header(title, anchor=False)
    with st.container():  # always there, so that what follows keeps its place
        if browser.was_restarted() and not workspace.history:
            say(_RESTARTED, "warning")
    try:
        draw(workspace)
    except Exception as error:  # the sidebar's downloads must still be drawn
        say(error_in_words(error), "error")


def _draw_sidebar(workspace: Workspace) -> None:
    """Draw the centre's name, the downloads, Undo, and the progress of other pages' jobs."""
    remark = " (the example; its numbers are invented)" if workspace.centre.origin.is_example else ""
    say(f"Centre: {workspace.problem.name}{remark}")
    if unsaved := workspace.unsaved_work():
        say(f"Not downloaded yet: {'; '.join(unsaved)}.", "warning")
    else:
        say("Nothing is waiting to be downloaded.", "small")
    stem = re.sub(r"[^\w-]+", "-", workspace.problem.name).strip("-")[:_MAX_FILE_STEM] or "centre"
    download(
        workspace,
        "save-centre",
        "Download the centre",
        f"{stem}.toml",
        lambda: workspace.centre.download(),
        width="stretch",
    )
    download(
        workspace,
        "save-bookings",
        "Download the bookings",
        "bookings.xlsx",
        lambda: workspace.bookings.download(),
        width="stretch",
    )
    button(workspace, "undo", "Undo", workspace.undo, disabled=not workspace.history, width="stretch")
    if workspace.history:
        say(f"Last change: {workspace.history[-1].description}.", "small")
    else:
        say("Nothing is changed yet.", "small")
    with st.container():
        follow_other_jobs(workspace)
    say(
        "A research and planning tool, and not a medical device. Your data stays on this computer, and "
        "nothing is saved until you download it.",
        "small",
    )


def draw_app() -> None:
    """Draw the page that this browser tab is on, with the navigation and the sidebar."""
    st.set_page_config("pt-gym", layout="wide", initial_sidebar_state=_SIDEBAR_PIXELS)
    st.html(f"<style>{browser.read_asset('style.css')}</style>")
    st.session_state["followed"] = []
    with in_plain_words():
        workspace = browser.current_workspace()
        if workspace:
            workspace.sync_with_log()
        pages = {}
        for path, (title, draw) in _PAGES.items():
            draw_page = functools.partial(_draw_page, workspace, title, draw)
            pages[path] = st.Page(draw_page, title=title, url_path=path, default=path == _FIRST_PAGE)
        st.session_state["pages"] = pages
        current_page = st.navigation(list(pages.values()))
        browser.sync_tab(workspace)
        current_page.run()
        if workspace:
            with st.sidebar:
                _draw_sidebar(workspace)
            if workspace.has_unseen_fit():
                st.rerun()


def on_failure(error: Exception) -> bool:
    """Tell the user of an error outside any page, which Streamlit has logged. True means handled."""
    say(OUR_FAULT, "error")
    return True
