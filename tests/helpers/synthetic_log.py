"""An invented referral log, with the traits of a real one. It holds no patient's data."""

import csv
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

HEADER = ("Referral date", "Category", "Fractions", "Minutes per session", "Fractions per day")
FIRST_DAY = date(2022, 1, 3)
# Referrals per working day, fractions per day, and the courses: their chance, fractions and minutes.
# As in real logs, a category's short courses have the longer sessions.
CATEGORIES = {
    "prostate": (0.5, 1, ((0.3, 5, 45), (0.4, 20, 24), (0.3, 39, 20))),
    "head-and-neck": (0.2, 1, ((0.3, 30, 35), (0.5, 33, 35), (0.2, 35, 40))),
    "cns": (0.2, 1, ((0.4, 28, 30), (0.6, 30, 35))),
    "paediatric": (0.12, 1, ((0.5, 28, 60), (0.5, 31, 55))),
    "twice-daily": (0.06, 2, ((0.5, 60, 35), (0.5, 64, 35))),
}


def synthetic_rows(working_days: int = 500, seed: int = 0, scale: float = 1.0) -> list[tuple]:
    """Rows under `HEADER`, with Poisson referrals on each weekday. `scale` multiplies every rate."""
    random = np.random.default_rng(seed)
    rows = []
    for name, (rate, daily, courses) in CATEGORIES.items():
        days = np.repeat(np.arange(working_days), random.poisson(rate * scale, working_days))
        picks = random.choice(len(courses), len(days), p=[chance for chance, _, _ in courses])
        for day, pick in zip(days.tolist(), picks.tolist(), strict=True):
            rows.append((FIRST_DAY + timedelta(day // 5 * 7 + day % 5), name, *courses[pick][1:], daily))
    return sorted(rows, key=lambda row: row[0])


def write_synthetic_log(path: Path, working_days: int = 500, seed: int = 0, scale: float = 1.0) -> Path:
    """Write the log of a one-room centre, as Excel if `path` ends in .xlsx and otherwise as CSV."""
    return write_table(path, [HEADER, *synthetic_rows(working_days, seed, scale)])


def write_table(path: Path, rows) -> Path:
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("Table")
        for row in rows:
            sheet.append(row)
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return path


if __name__ == "__main__":
    (target,) = map(Path, sys.argv[1:])
    if target.exists():
        raise SystemExit(f"{target} exists; give another path")
    write_synthetic_log(target)
