"""`pt-gym what-if`: the same centre with some fields changed."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ...render.terminal import note, progress_bar, show, show_json
from ..options import POLICY_HELP, AsJson, Episodes, Force, Limits, ProblemArgument, Seed, read_problem
from ..outputs import check_outputs, writing_outputs_first

# A value runs to the next comma or semicolon that is not within brackets.
_VALUE = r"(?:\[(?:[^][]|\[[^][]*\])*\]|\{[^{}]*\}|[^,;])*"
# One KEY=VALUE of a case, or a malformed rest. A comma that has no = before it is part of a category's name.
_CASE_SETTING = re.compile(rf"([^=]*={_VALUE}|.+)[,;]?")
_VALUE_IN_SET = re.compile(rf"(?:^|[,;])({_VALUE})")


def _split_setting(text: str) -> tuple[str, str]:
    """Split KEY=VALUE at its last = that is not within a value such as {sat = 240}."""
    masked = re.sub(r"\{[^{}]*\}", lambda table: "_" * len(table[0]), text)
    position = masked.rfind("=")
    return text[: max(position, 0)].strip(), text[position + 1 :].strip()


def _read_changes(entries: list[str]) -> dict[str, list[str]]:
    """The values to try for each key, from the entries `KEY=V1,V2` of `--set`."""
    from pt_gym.common.errors import InputError

    changes: dict[str, list[str]] = {}
    for entry in entries:
        key, values = _split_setting(entry)
        if not key or key in changes:
            raise InputError(
                f"--set is {entry!r}; give each key once, as KEY=V1,V2, such as resources.slots=3,4",
                "changes",
            )
        changes[key] = [value.strip() for value in _VALUE_IN_SET.findall(values)]
    return changes


def _split_case(entry: str) -> tuple[str, str]:
    """Split an entry of `--case` into the case's name and the text of its settings.

    A colon with a space after it is preferred, since a name may hold a time, such as 20:00.
    """
    before_first_value = entry.partition("=")[0]
    separator = ": " if ": " in before_first_value else ":"
    name, _, settings_text = entry.partition(separator)
    return name.strip(), settings_text.strip()


def _read_cases(entries: list[str]) -> dict[str, dict[str, str]]:
    """Each case's settings under its name, from the entries `NAME: KEY=V, KEY=V` of `--case`."""
    from pt_gym.booking.changes.calendar import joined_dates, may_repeat
    from pt_gym.common.errors import InputError

    cases: dict[str, dict[str, str]] = {}
    for entry in entries:
        name, settings_text = _split_case(entry)
        settings: dict[str, str] = {}
        has_each_key_once = True
        for key, value in map(_split_setting, _CASE_SETTING.findall(settings_text)):
            if not key or (key in settings and not may_repeat(key)):
                has_each_key_once = False
            settings[key] = joined_dates(settings[key], value) if key in settings else value
        has_new_name = bool(name) and name not in cases
        if not (has_new_name and settings and has_each_key_once):
            raise InputError(
                f"--case is {entry!r}; give a new name, a colon, and each key once with one value, such as "
                '"Busier: arrival_rate=1.08x, room.minutes=1.1x"',
                "cases",
            )
        cases[name] = settings
    return cases


def what_if(
    source: ProblemArgument,
    change: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=V1,V2",
            help="Numbers, factors such as 2x, lists in square brackets, or none, for a key such as "
            "resources.slots, category.cns.fractions, costs, uptime, make_up.sat or bring_forward. Several "
            "keys give every combination.",
        ),
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(
            metavar='"NAME: KEY=V, KEY=V"',
            help='A case that changes several keys at once, such as "Saturdays: rota.sat=1x, '
            'arrival_rate=1.08x". With rota.sat patients keep five fractions a week; with open.sat they have '
            "six.",
        ),
    ] = None,
    find: Annotated[
        str | None,
        typer.Option(
            metavar="KEY",
            help="Find the least value of a key, such as room.minutes or uptime, that meets every target.",
        ),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="P", help=POLICY_HELP, show_default="optimal; if too large, reserve, protect or myopic"
        ),
    ] = None,
    episodes: Episodes = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the report, a workbook and CSV files.")
    ] = None,
    limit: Limits = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Compare changes to a centre on the same referrals, or find the capacity that its targets need."""
    import pt_planner
    from pt_gym.common.errors import InputError

    from ...views.what_if import report as what_if_report
    from ...views.what_if import summary as view
    from ..policies import PolicyChooser

    if not (change or case or find):
        raise InputError(
            'nothing is asked; give --set KEY=V1,V2, --case "NAME: KEY=V, KEY=V" or --find KEY', "changes"
        )
    changes = _read_changes(change or [])
    cases = _read_cases(case or [])
    problem = read_problem(source, limit)
    if out:
        check_outputs([out / name for name in what_if_report.NAMES], force)
    with PolicyChooser(problem) as chooser, progress_bar() as progress:
        loaded_policy = None if policy is None else chooser.load_policy(policy)
        study = pt_planner.what_if(
            problem, changes, loaded_policy, episodes, seed, cases=cases, find=find, progress=progress
        )
    files = what_if_report.files(study) if out else {}
    with writing_outputs_first(out, files):
        if as_json:
            show_json(view.as_json(study))
        else:
            show(view.summary(study))
    if not out and not as_json:
        note("Add --out DIR for the report, which has the plots and each category's figures.")
