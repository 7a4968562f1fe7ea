"""What a planner reads of a booking problem: the rule's tables."""

import baselines


def test_protects_tables_tell_its_units_from_the_sessions_of_urgent_patients():
    rule = baselines.policy("protect", "proton-centre")
    rows = rule.instructions()
    units = [row for row in rows if "minutes in a unit" in row]
    real = {row["is left free for"]: row["a patient's mean minutes a day"] for row in units}
    assert real == {"paediatric": 60, "emergency": 40}
    for row in units:
        assert f"{row['minutes in a unit']}-minute units in {row['time in']}" in rows[0]
    assert "-minute sessions" not in str(rule)
