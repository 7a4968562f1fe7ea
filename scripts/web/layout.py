"""What surrounds every page. Streamlit calls `site` anew after each action."""

import functools
import re
from collections.abc import Callable

import streamlit as st

from . import browser
from .controls import button, download
from .pages import back_test_page as trust
from .pages.booking import book_page as book
from .pages.booking import calendar_page as calendar
from .pages.centre import page as centre
from .pages.scenarios import page as scenarios
from .progress import follow_the_rest
from .safe_text import say
from .wording import OUR_FAULT, explain, in_plain_words
from .workspace import Workspace

_PAGES: dict[str, tuple[str, Callable[[Workspace], None]]] = {
    "centre": ("My centre", centre.page),
    "trust": ("Can I trust it?", trust.page),
    "book": ("Book", book.page),
    "calendar": ("Calendar", calendar.page),
    "scenarios": ("Scenarios", scenarios.page),
}
_RESTARTED = (
    "pt-gym has been started anew since this tab was last used, so it is back at the example. Load your "
    "centre and your bookings from their downloaded files. Anything that was not downloaded is gone."
)


def _page(desk: Workspace | None, title: str, draw: Callable[[Workspace], None]) -> None:
    if desk is None:
        return
    if st.session_state.setdefault("page", title) != title:
        st.session_state["page"], desk.news = title, ""
    st.header(title, anchor=False)
    with st.container():  # always there, so that what follows keeps its place
        if browser.was_restarted() and not desk.history:
            say(_RESTARTED, "warning")
    try:
        draw(desk)
    except Exception as error:  # the sidebar's downloads must still be drawn
        say(explain(error), "error")


def _sidebar(desk: Workspace) -> None:
    is_example = desk.centre.origin.is_example
    say(f"Centre: {desk.problem.name}" + " (the example; its numbers are invented)" * is_example)
    if unsaved := desk.unsaved():
        say(f"Not downloaded yet: {'; '.join(unsaved)}.", "warning")
    else:
        say("Nothing is waiting to be downloaded.", "small")
    stem = re.sub(r"[^\w-]+", "-", desk.problem.name).strip("-")[:60] or "centre"
    download(
        desk,
        "save-centre",
        "Download the centre",
        f"{stem}.toml",
        lambda: desk.centre.download(),
        width="stretch",
    )
    download(
        desk,
        "save-bookings",
        "Download the bookings",
        "bookings.xlsx",
        lambda: desk.bookings.download(),
        width="stretch",
    )
    button(desk, "undo", "Undo", desk.undo, disabled=not desk.history, width="stretch")
    say(f"Last change: {desk.history[-1].what}." if desk.history else "Nothing is changed yet.", "small")
    with st.container():
        follow_the_rest(desk)
    say(
        "A research and planning tool, and not a medical device. Your data stays on this computer, and "
        "nothing is saved until you download it.",
        "small",
    )


def site() -> None:
    st.set_page_config("pt-gym", layout="wide", initial_sidebar_state=260)
    st.html(f"<style>{browser.asset('style.css')}</style>")
    st.session_state["followed"] = []
    with in_plain_words():
        if desk := browser.this_tab():
            desk.catch_up()
        pages = {
            path: st.Page(
                functools.partial(_page, desk, *page), title=page[0], url_path=path, default=not place
            )
            for place, (path, page) in enumerate(_PAGES.items())
        }
        st.session_state["pages"] = pages
        chosen = st.navigation(list(pages.values()))
        browser.keep_tab(desk)
        chosen.run()
        if desk:
            with st.sidebar:
                _sidebar(desk)
            if desk.is_behind():
                st.rerun()


def on_failure(error: Exception) -> bool:
    """For what fails outside a page. Streamlit has logged it."""
    say(OUR_FAULT, "error")
    return True
