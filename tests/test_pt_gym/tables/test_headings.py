"""The headings of England's Radiotherapy Data Set, ARIA and MOSAIQ, over made-up rows."""

import io
from datetime import date

import pytest

from pt_gym import load_problem
from pt_gym.logs.courses import read_courses
from pt_planner.booking_tables.reading import read_patient_table

RTDS = (
    "PATIENTID,RADIOTHERAPYEPISODEID,APPTDATE,DECISIONTOTREATDATE,EARLIESTCLINAPPROPDATE,"
    "RADIOTHERAPYPRIORITY,PRESCRIBEDFRACTIONS"
)
APPOINTMENTS = ["PatientId,ScheduledStartTime,MachineId,DiagnosisId", "Pat_ID1,App_DtTm,Location,Diag_Code"]


def file(header, rows):
    return io.StringIO("\n".join([header, *rows]))


def test_the_national_data_set_has_a_row_per_attendance():
    rows = [f"P{n},E{n},2024-01-{day},2024-01-08,2024-01-10,R,3" for n in range(9) for day in (15, 16, 17)]
    log = read_courses(file(RTDS, rows))
    assert (log.fractions.tolist(), set(log.category)) == ([3] * 9, {"R"})
    days = [column[0].item().day for column in (log.referred, log.ready, log.first, log.last)]
    assert days == [8, 10, 15, 17]


@pytest.mark.parametrize("header", APPOINTMENTS)
def test_a_list_of_appointments_is_a_log(header):
    rows = [f"P{n},2024-01-{day} 09:30:00,G1,C71" for n in range(9) for day in (15, 16, 17)]
    log = read_courses(file(header, rows), row_per_fraction=True)
    assert (log.fractions.tolist(), set(log.room)) == ([3] * 9, {"G1"})
    assert set(log.referred.tolist()) == {date(2024, 1, 15)}


@pytest.mark.parametrize("header", APPOINTMENTS)
def test_a_list_of_first_appointments_is_a_table_of_bookings(header):
    problem = load_problem("proton-centre")
    row = f"007,2027-03-01 09:30:00,{problem.room_names[1]},{problem.categories[0].name}"
    (entry,) = read_patient_table(file(header, [row]), problem, "booked").entries
    assert (entry.label, entry.start, entry.room, entry.referred) == ("007", date(2027, 3, 1), 1, None)


def test_an_exports_heading_yields_to_any_other():
    header = "DecisionToTreatDate,referral date,RadiotherapyPriority,diagnosis,fractions"
    log = read_courses(file(header, ["2024-01-10,2024-01-08,R,cns,30"]))
    assert (log.referred[0].item(), log.category[0]) == (date(2024, 1, 8), "cns")
