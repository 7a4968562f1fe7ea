"""`pt-gym compare`: learned policies beside the reference ones."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import log_options
from .options import (
    DEFAULT_PROBLEM,
    POLICY_HELP,
    AsJson,
    Episodes,
    Force,
    Limits,
    ProblemArgument,
    Seed,
    Steps,
    read_problem,
)
from .output import note, progress_bar, say, show_json, user_output_aside
from .saving import check_outputs, written_first

_CURVE_POINTS = 12


def compare(
    problem: ProblemArgument = DEFAULT_PROBLEM,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P", help=f"{POLICY_HELP} An algorithm's name trains it. Replaces the default list."
        ),
    ] = None,
    steps: Steps = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for CSV files and plots.")] = None,
    limit: Limits = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Also run on this log's own sequence of referrals.")
    ] = None,
    date: log_options.DateColumn = None,
    category: log_options.CategoryColumn = None,
    fractions: log_options.FractionsColumn = None,
    minutes: log_options.MinutesColumn = None,
    fractions_per_day: log_options.FractionsPerDayColumn = None,
    day_first: log_options.DayFirst = None,
    sheet: log_options.Sheet = None,
    keep_ends: log_options.KeepEnds = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train an agent, and show how far it and the reference policies are from optimal."""
    import agents
    import baselines
    from agents.algorithms import algorithm_name
    from agents.settings import default_algorithm, settings_for
    from baselines.toolkit import toolkit
    from pt_gym.model import model_for
    from pt_gym.tables.referrals import daily_referrals, read_referrals

    from . import compare_files, compare_tables
    from .choosing import chosen_policy

    own = read_problem(problem, limit)
    model = model_for(own)
    if out:
        check_outputs([out / name for name in compare_files.NAMES], force)
    log = None
    if replay:
        rows = read_referrals(
            replay,
            date=date,
            category=category,
            fractions=fractions,
            minutes=minutes,
            fractions_per_day=fractions_per_day,
            day_first=day_first,
            sheet=sheet,
            keep_ends=keep_ends,
        )
        log = daily_referrals(rows, own)
    best, *others = toolkit(model).compared
    names = list(dict.fromkeys(policy or [best, default_algorithm(model), *others]))
    to_train = {name: settings_for(model, name)[0] for name in names if algorithm_name(name)}

    with user_output_aside(), progress_bar() as progress:
        policies: dict[str, Any] = {
            name: None if name in to_train else chosen_policy(name, model, algorithms_too=True)
            for name in names
        }
        for name, algo in to_train.items():
            curve = _CURVE_POINTS if out else 0
            policies[name] = agents.train(own, algo, steps, seed, curve=curve, progress=progress)
        table = baselines.compare(policies, own, episodes, seed, progress=progress)
        replayed = None
        if log:
            replayed = baselines.compare(
                table.policies, own, episodes, seed, replay=log.counts, progress=progress
            )
        files = compare_files.contents(own, table, replayed, progress) if out else {}

    with written_first(out, files, stale=compare_files.NAMES):
        if as_json:
            document = {"problem": own.name, "seed": seed, **compare_tables.as_document(table)}
            if log and replayed:
                document["replay"] = compare_tables.as_document(replayed) | compare_tables.replay_facts(log)
            show_json(document)
            for remark in table.notes:
                note(remark)
        else:
            for doubt in log.doubts if log else ():
                say(f"IN DOUBT: {doubt}\n")
            compare_tables.show(model, table)
            if log and replayed:
                compare_tables.show_replay(model, table, replayed, log)
