"""What several pages share: today's date, the rule that chooses dates, and the way to a patient's page."""

import streamlit as st

from baselines.core.policies import Policy
from baselines.core.results import Progress
from pt_planner.facade import booking_policy, usual_referrals

from ...controls import field, stored_field
from ...progress import follow_job
from ...safe_text import say
from ...widgets import date_input, single_choice
from ...workspace import Workspace

RULES = {"protect": "Keep room for urgent patients", "earliest": "The first date that fits"}
PATIENT = "patient"  # in the workspace's form: the label whose page is open
_POLICY_JOB = "rule"


def today_field(workspace: Workspace) -> None:
    """Draw the field that sets the date which the app takes for today."""
    field(
        workspace,
        "today",
        date_input("Today", width=160),
        workspace.today,
        lambda when: workspace.form.update(today=when),
    )


def rule_field(workspace: Workspace) -> str:
    """Draw the list of booking policies, and return the chosen one's name."""
    return stored_field(workspace, "rule", single_choice("How dates are chosen", RULES, width=280), "protect")


def prepared_policy(workspace: Workspace, name: str) -> Policy | None:
    """The booking policy `name`, tuned for this centre and compiled; or None while its progress is shown."""
    snapshot = workspace.snapshot

    def prepare(progress: Progress) -> Policy:
        """Make the policy, and use it once so that any compiling is done."""
        policy = booking_policy(snapshot.problem, name, progress)
        usual_referrals(snapshot, policy, progress)
        return policy

    job = workspace.jobs.ensure(_POLICY_JOB, "Preparing for this centre", (snapshot.problem, name), prepare)
    with st.container():
        if follow_job(workspace, job, lambda: workspace.jobs.forget(_POLICY_JOB)):
            return job.result
        if name == "protect":
            say(
                "That takes up to a minute after a change to the centre. “The first date that fits” needs "
                "no preparing.",
                "small",
            )
    return None


def show_patient(workspace: Workspace, label: str) -> None:
    """Go to a patient's page."""
    workspace.form[PATIENT] = label
    workspace.next_page = "patients"
