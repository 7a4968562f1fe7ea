"""What a planner reads of a booking problem: the rule's tables, and why a call does not apply."""

import pytest

import baselines
import pt_gym


def test_protects_tables_tell_its_units_from_the_sessions_of_urgent_patients():
    rule = baselines.policy("protect", "proton-centre")
    rows = rule.instructions()
    units = [row for row in rows if "minutes in a unit" in row]
    real = {row["is left free for"]: row["a patient's mean minutes a day"] for row in units}
    assert real == {"paediatric": 60, "emergency": 40}
    for row in units:
        assert f"{row['minutes in a unit']}-minute units in {row['time in']}" in rows[0]
    assert "-minute sessions" not in str(rule)


def test_losses_says_why_it_takes_no_booking_problem_and_what_does():
    with pytest.raises(pt_gym.InputError, match=r"booking model.*not numbers of patients; use compare"):
        baselines.losses("earliest", "booking-tiny")
