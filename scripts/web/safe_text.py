"""Text and results on a page.

Streamlit reads most text as Markdown, so a user's words go only through here.
"""

from collections.abc import Iterable
from typing import Literal

import streamlit as st
from markupsafe import escape

from ..render.document import Block
from ..render.html import html_blocks
from ..render.value_text import escape_controls

Kind = Literal["error", "warning", "done", "info", "plain", "small", "title"]
_ROLES = {"error": "alert", "warning": "status", "done": "status"}


def say(text: str, kind: Kind = "plain") -> None:
    """Show text as a paragraph in the style `kind`, with no Markdown or HTML in it interpreted."""
    role = f' role="{_ROLES[kind]}"' if kind in _ROLES else ""
    st.html(f'<p class="pt-say pt-{kind}"{role}>{escape(escape_controls(text))}</p>')


def say_all(texts: Iterable[str], kind: Kind = "plain") -> None:
    """Show each text as a paragraph of its own, as `say` does."""
    for text in texts:
        say(text, kind)


def show(blocks: Iterable[Block]) -> None:
    """Show a report's blocks, such as tables and plots, as HTML."""
    st.html(f'<div class="pt-report">{html_blocks(list(blocks))}</div>')
