"""A clinic that is fitted to a log, as a report with plots."""

from datetime import timedelta
from typing import Any

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from baselines.core.plot_style import COLOURS, GREY, drawing, png
from pt_gym.clinic.fitting import BAND, Fit

from ...render.document import Document
from ...render.value_text import escape_controls
from . import clinic_fit as fit_view


def fit_report(fit: Fit) -> Document:
    """A clinic fit as a report: the problem, how well it fits the log, and what was left out."""
    report = Document(fit_view.title(fit))
    for doubt in fit_view.doubts(fit):
        report.paragraph(doubt)
    report.paragraph(fit_view.source_sentences(fit))
    report.bullets(fit.remarks)
    report.heading("The problem")
    report.add(fit_view.categories_table(fit))
    if fit.assumptions:
        report.add(fit_view.assumptions_table(fit))
    report.heading("How well it fits")
    report.bullets(fit_view.fit_quality_sentences(fit))
    report.plot(
        "Referrals per week. The band is lower where the log covers only part of a week.",
        _weekly_referrals_plot(fit),
    )
    report.add(fit_view.checks_table(fit))
    report.plot(
        "Course lengths in the log, and the one length that the model gives each category.",
        _course_lengths_plot(fit),
    )
    if fit.log.left_out:
        report.heading("What was left out")
        report.add(fit_view.left_out_table(fit.log))
    return report


def _weekly_referrals_plot(fit: Fit) -> bytes:
    """A PNG plot of the log's referrals per week, against the fitted mean and its Poisson band."""
    weeks = fit.weeks
    edges: Any = date2num([*(week.monday for week in weeks), weeks[-1].monday + timedelta(weeks=1)])
    with drawing(9, 3.8) as figure:
        axes = figure.subplots()
        band = f"{BAND:.0%} Poisson band"
        lows = [week.low for week in weeks]
        highs = [week.high for week in weeks]
        axes.stairs(highs, edges, baseline=lows, fill=True, color=COLOURS[5], alpha=0.3, label=band)
        axes.stairs([week.expected for week in weeks], edges, baseline=None, color=GREY, label="fitted mean")
        for outside, marker, colour, label in (
            (False, "o", COLOURS[0], "week inside the band"),
            (True, "D", COLOURS[1], "week outside it"),
        ):
            chosen = [week for week in weeks if week.outside == outside]
            middles = date2num([week.monday for week in chosen]) + 3.5
            counts = [week.referrals for week in chosen]
            axes.plot(middles, counts, marker, color=colour, markersize=4, label=label)
        locator = AutoDateLocator()
        axes.xaxis.set(
            major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False)
        )
        axes.set(ylabel="referrals per week", ylim=(0, None))
        figure.legend(loc="outside upper center", ncols=4)
        return png(figure)


def _course_lengths_plot(fit: Fit) -> bytes:
    """A PNG plot of each category's spread of course lengths in the log, with the model's one length."""
    rows = range(len(fit.checks))
    shortest, low, median, high, longest = zip(*(check.days_percentiles for check in fit.checks), strict=True)
    with drawing(9, 1.3 + 0.3 * len(rows)) as figure:
        axes = figure.subplots()
        axes.hlines(rows, shortest, longest, color=GREY, linewidth=1, label="all courses")
        axes.hlines(rows, low, high, color=COLOURS[5], linewidth=8, label="middle 80%")
        axes.plot(median, rows, "|", color=COLOURS[6], markersize=11, label="median")
        days = [category.days for category in fit.problem.categories]
        axes.plot(days, rows, "D", color=COLOURS[1], markersize=5, label="the model's course")
        axes.set_yticks(rows, [escape_controls(check.name)[:40] for check in fit.checks])
        axes.set(xlabel="treatment days", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
        figure.legend(loc="outside upper center", ncols=4)
        return png(figure)
