"""A back-test: its verdict, and the real figures beside the predicted ones."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np

from pt_gym.common.errors import setting
from pt_planner import BackTest
from pt_planner.facade import RUNS, Prediction

from ...render.document import Cell, Document, Estimate, Files, Lead, Number, Space, Table
from . import booking_fit

NAMES = ("report.html", "categories.csv", "months.csv", "load.csv")
_THREE = ("real", "model", "naive")


def _load_errors(result: BackTest) -> tuple[float, float]:
    load = result.load
    return float(np.abs(load.model - load.real).mean()), float(np.abs(load.naive - load.real).mean())


def as_json(result: BackTest) -> dict[str, Any]:
    load, errors = result.load, _load_errors(result)
    return {
        "doubts": result.fit.doubts,
        "verdict": " ".join(result.verdict),
        "predicts_waits": result.predicts_waits,
        "shows_capacity": result.shows_capacity,
        "split": result.split,
        "model_error": result.model_error,
        "naive_error": result.naive_error,
        "categories": [asdict(each) for each in result.categories],
        "months": [asdict(each) for each in result.months],
        "load": {"real": load.real.mean(), "model": load.model.mean(), "naive": load.naive}
        | {"model_error": errors[0], "naive_error": errors[1]},
        "fit": booking_fit.as_json(result.fit),
        "notes": result.notes,
    }


def _pooled(predictions: Sequence[Prediction], key: str) -> Number:
    pairs = [(value, each.referrals) for each in predictions if not np.isnan(value := getattr(each, key))]
    return Number(
        sum(value * count for value, count in pairs) / sum(count for _, count in pairs) if pairs else None, 1
    )


def _tables(result: BackTest) -> list[Table]:
    waits: list[list[Cell]] = [
        [
            each.name,
            Number(each.referrals, 0),
            Number(each.real_wait, 1),
            Estimate(each.model_wait, each.model_interval, 1),
            *(Number(value, 1) for value in (each.naive_wait, each.preparation, each.for_room)),
        ]
        for each in result.categories
    ]
    timely: list[list[Cell]] = [
        [each.name, *(Number(getattr(each, f"{who}_on_time"), 0) for who in _THREE)]
        for each in result.categories
        if not np.isnan(each.real_on_time)
    ]
    load, months = result.load, list[list[Cell]]()
    for month, group in groupby(result.months, lambda each: each.month):
        predictions, days = list(group), load.dates.astype("datetime64[M]").astype(str) == month
        loads = (Number(each[days].mean() if days.any() else None, 0) for each in (load.real, load.model))
        months.append(
            [month, *(_pooled(predictions, f"{who}_wait") for who in _THREE), *loads, Number(load.naive, 0)]
        )
    tables = [
        Table(
            "Mean wait in calendar days. The model's is preparation plus waiting for room",
            ["category", "referrals", *_THREE, "preparation", "for room"],
            waits,
        ),
        Table("Percent started by the due date", ["category", *_THREE], timely),
        Table(
            "By month: the mean wait of those referred, and the minutes of treatment a day",
            ["month", *(f"{who} {what}" for what in ("wait", "minutes") for who in _THREE)],
            months,
        ),
    ]
    return [table for table in tables if table.rows]


def _method(result: BackTest) -> list[str]:
    fit, (model, naive) = result.fit, _load_errors(result)
    assumed = [
        f"{setting(each.field)} ({each.rule})"
        for each in fit.assumptions
        if each.field.startswith(("room.", "calendar.", "minutes"))
    ]
    return [
        f"The model misses a day's load by {model:,.0f} minutes on average, and the naive forecast by "
        f"{naive:,.0f}. The model is told who was referred, and the naive forecast is not.",
        f"Fitted to {booking_fit.source(fit)} {booking_fit.centre(fit)}",
        *[f"Assumed: {'; '.join(assumed)}."] * bool(assumed),
        f"Referrals from {result.split} on were replayed {RUNS} times, each with its own course and a "
        "preparation drawn from the fit, and given the first start that fits. The model's figures are "
        "simulated; ± is a 95% interval over those draws, and says nothing of how another year would differ.",
        *result.notes,
    ]


def summary(result: BackTest, plots: bool = False) -> Document:
    document = Document(f"Back-test on {result.fit.log.log.path.name}")
    for text in (*(f"IN DOUBT: {doubt}" for doubt in result.fit.doubts), *result.verdict):
        document.add(Lead(text), Space())
    if plots:
        from . import back_test_plots

        document.plot("Mean wait by month of referral.", back_test_plots.waits(result))
        document.plot("Minutes of treatment on each open day.", back_test_plots.load(result))
    document.add(*_tables(result))
    document.bullets(_method(result))
    return document


def files(result: BackTest) -> Files:
    def records(predictions: Sequence[Prediction]) -> Table:
        return Table.from_records(
            {key: value for key, value in vars(each).items() if key != "model_interval" and value is not None}
            | {"model_wait": Estimate(each.model_wait, each.model_interval)}
            for each in predictions
        )

    load = result.load
    days = zip(load.dates.astype(str).tolist(), load.real.tolist(), load.model.tolist(), strict=True)
    daily = Table("", ["date", *_THREE], [[*day, load.naive] for day in days])
    views: tuple[Document | Table, ...] = (
        summary(result, True),
        records(result.categories),
        records(result.months),
        daily,
    )
    return dict(zip(NAMES, views, strict=True))
