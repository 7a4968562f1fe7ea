"""A centre's file that uses every key of a prescription and of the calendar, with comments."""

PRESCRIBED = """\
# Above all.
model = "booking"
name = "prescribed"
horizon = 15

[calendar]
open = [2027-03-07]  # one Sunday
demand = [0.3, 0.2, 0.2, 0.2, 0.1]

[[room]]
name = "gantry"
minutes = 400
make_up = { sat = 240 }  # agreed with staff

[[resource]]
name = "anaesthesia"
minutes = 120
make_up = { sat = 60 }

[[category]]
name = "listed"
arrival_rate = 0.5
minutes = [50, 30, 40, 30, 30]  # imaging on the third
days_between = 2
start_on = ["mon", "tue", "wed"]
max_prolongation = 2
twice_daily_make_up = false
waiting_cost = [[1, 0], [6, 65]]
due = 8
target = 0.9

[[category]]
name = "mixed"
arrival_rate = 1
minutes = 20
first_minutes = 25
due = 6
course = [
  { share = 0.5, days = 4 },  # the usual one
  { share = 0.3, fractions = 5, fractions_per_day = 2, start_on = ["mon"] },
  { share = 0.2, minutes = [15, 10, 12], days_per_week = 2, waiting_cost = 3 },
]
"""
