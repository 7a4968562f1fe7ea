"""Today: the load, who needs attention, the wait for a new referral, and the last week."""

import streamlit as st

from pt_planner.facade import usual_referrals

from ....render.document import Heading
from ....views.schedule import today as view
from ...controls import field
from ...safe_text import say_all, show
from ...widgets import single_choice
from ...workspace import Workspace
from .shared import prepared_policy, rule_field, show_patient, today_field


def draw(workspace: Workspace) -> None:
    """Draw the page Today."""
    outlook = workspace.outlook()
    flagged = [*outlook.owed, *outlook.waiting, *(late.course for late in outlook.late)]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        today_field(workspace)
        policy_name = rule_field(workspace)
        if flagged:
            labels = {course.label: course.label for course in flagged}
            widget = single_choice("Go to a patient who needs attention", labels, width=260)
            field(workspace, "flagged", widget, None, lambda label: show_patient(workspace, label))
    with st.container():
        say_all(outlook.warnings, "error")
    show([*view.day_blocks(outlook), Heading("The wait for a new referral")])
    policy = prepared_policy(workspace, policy_name)
    with st.container():
        if policy:
            show([view.waits_table(usual_referrals(workspace.snapshot, policy))])
    show(view.last_week_blocks(workspace.schedule.last_week(workspace.today)))
