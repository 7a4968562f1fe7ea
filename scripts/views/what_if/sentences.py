"""A what-if in sentences, about patients and days."""

import math
from collections.abc import Iterable, Sequence

from baselines.core.category_service import missed_targets, on_time, worst_served
from baselines.core.intervals import Estimate
from baselines.core.results import Figure
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import setting
from pt_gym.core.model import model_for
from pt_gym.core.overrides import limit_keys, referrals_per_year, values_of
from pt_gym.remarks.remark import is_kind
from pt_planner import WhatIf
from pt_planner.facade import LATE, Case, Effect, Finding, in_some_cases, margin

from ...render.formats import number

_MOST_TOLD = 12  # with more cases, only the best and the worst get a sentence
_MINUTES_IN_A_DAY = 1440
_COUNTS = {
    "treated": "patients treated a year",
    "lost": "referrals lost a year",
    LATE: "late or untreated patients a year",
    "unplaced": "patients a year with no start at all",
    "refused": "patients a year referred elsewhere",
}


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def _plain(value: float) -> str:
    return f"{value:,.10g}"


def _amount(value: float) -> str:
    return number(value, 0 if abs(value) >= 10 else 1)


def _is_clear(change: Estimate) -> bool:
    return (change.interval[0] > 0 or change.interval[1] < 0) and abs(change.mean) >= 0.05


def _with_margin(change: Estimate) -> str:
    low, high = sorted(map(abs, change.interval))
    if abs((low + high) / 2 - abs(change.mean)) > max(0.05 * (high - low), 0.05):
        return f"{_amount(abs(change.mean))} ({_amount(low)} to {_amount(high)})"
    reach = (change.interval[1] - change.interval[0]) / 2
    return f"{_amount(abs(change.mean))} (±{_amount(max(reach, 0.1))})"


def central(case: Case) -> list[Effect]:
    return [each for each in case.effects if not each.figure.of]


def _effect(case: Case, key: str, of: str) -> Effect | None:
    return next((each for each in case.effects if (each.figure.key, each.figure.of) == (key, of)), None)


def _share(figure: Figure) -> str:
    mean, low, high = (number(each, 1) for each in (figure.mean, *figure.interval))
    return f"{figure.of} {mean}% ({low} to {high}; target {figure.target:g}%)"


def _shares(shares: Iterable[Figure]) -> str:
    return listed([_share(each) for each in shares])


def _present(finding: Finding) -> str:
    """The key's present value, or the range of them."""
    return " to ".join(dict.fromkeys(map(_plain, (finding.given[0], finding.given[-1]))))


def _blockers(finding: Finding) -> str:
    if not finding.blockers:
        return (
            "More of every other limit does not help either, so look at the preparation times, the "
            "deadlines and the rule."
        )
    blockers = listed([setting(each) for each in finding.blockers])
    text = f"What blocks is {blockers}: with more of that too, every target is met."
    if finding.together:
        more = [
            f"{f'{factor - 1:.0%}' if factor > 1 else 'no'} more {setting(name)}"
            for name, factor in finding.together.items()
        ]
        text += f" One way is {listed(more)}."
    return text


def _blocked(finding: Finding) -> str:
    missed = [each for each in finding.shares if margin((each,)) < 0] or list(finding.shares)
    met = [each for each in finding.shares if each not in missed]
    times = finding.tried / finding.given[-1] if finding.given[-1] else 0
    most = f"with {times:.3g} times as much" if times >= 2 else f"at {_plain(finding.tried)}"
    sentences = [
        f"No value of {setting(finding.key)} will meet every target.",
        f"Even {most} (now {_present(finding)}), too few start on time: {_shares(missed)}.",
    ]
    if met:
        sentences.append(f"It is then enough for {_shares(met)}.")
    return " ".join([*sentences, _blockers(finding)])


def _found(finding: Finding, value: float, lowest: float) -> str:
    """`lowest` is the least value that the simulation cannot tell from `value`."""
    needed = setting(finding.key, _plain(value))
    now = _present(finding)
    sentences = []
    if value < finding.given[0] and not finding.retuned:
        sentences.append("Nothing more is needed: the targets are met already.")
    if finding.outcome == "any value":
        sentences.append(f"Every target is met even at {needed}, the least possible (now {now}).")
    else:
        for_all = ", the same for all" if len(finding.given) > 1 else ""
        sentences.append(f"Meeting every target takes {needed}{for_all} (now {now}).")
        if lowest != value:
            sentences.append(
                f"The simulation cannot tell apart the values from {_plain(lowest)} to {_plain(value)}."
            )
    sentences.append(f"On fresh simulated years, these start on time: {_shares(finding.shares)}.")
    if value < finding.given[0]:
        sentences.append("A cut would fall on any groups that have no target.")
    if finding.retuned:
        sentences.append("That takes a rule tuned anew: with the rule left as it is, that is not enough.")
    is_rooms_day = finding.key.startswith("room.") and finding.key.endswith("minutes")
    if is_rooms_day and finding.given[-1] <= _MINUTES_IN_A_DAY < value:
        sentences.append("That is more than a day has, so it takes another room.")
    return " ".join(sentences)


def _answer(finding: Finding) -> str:
    key = setting(finding.key)
    if finding.outcome == "worse":
        return (
            f"No least value of {key} meets the targets: the shares on time fall as it grows. Search a "
            "limit instead, or try lower values of this key as cases."
        )
    if finding.outcome == "too close":
        return (
            f"It is too close to tell whether a value of {key} meets every target. With as much as "
            f"{_plain(finding.tried)} (now {_present(finding)}), these start on time: "
            f"{_shares(finding.shares)}. Simulate more runs, or search another limit."
        )
    if finding.value is None or finding.interval is None:
        return _blocked(finding)
    return _found(finding, finding.value, finding.interval[0])


def answers(study: WhatIf) -> list[str]:
    texts = []
    for finding in study.findings:
        text = _answer(finding)
        if finding.case != study.cases[0].name:
            text = f"In the case {finding.case}: {text}"
        if finding.rule_was_fixed:
            text += " That is for the policy exactly as it was given; one tuned anew may need less."
        texts.append(text)
    return texts


def _difference(effect: Effect) -> str:
    figure, change, total = effect.figure, effect.change or effect.total, effect.total
    if figure.key in _COUNTS:
        return f"{_with_margin(change)} {'more' if change.mean > 0 else 'fewer'} {_COUNTS[figure.key]}"
    if figure.key == "wait":
        return f"a mean wait {_with_margin(change)} days {'longer' if change.mean > 0 else 'shorter'}"
    return f"{figure.figure} {'up' if total.mean > 0 else 'down'} by {_with_margin(change)}"


def _told(case: Case) -> list[Effect]:
    """At the same demand, the referrals lost only mirror the patients treated."""
    treated, lost = _effect(case, "treated", ""), _effect(case, "lost", "")
    mirrored = (
        treated and lost and math.isclose(treated.total.mean, -lost.total.mean, rel_tol=0.1, abs_tol=0.5)
    )
    return [each for each in central(case) if not (mirrored and each is lost)]


def _case(study: WhatIf, case: Case) -> str:
    """The change comes first, under the baseline's rule; then what retuning adds."""
    told = _told(case)
    clear = [each for each in told if _is_clear(each.change or each.total)]
    text = f"{case.name}: {listed([_difference(each) for each in clear]) or 'no clear difference'}"
    retuned = [each for each in told if each.retuning and _is_clear(each.retuning)]
    if retuned:
        more = [_difference(Effect(e.figure, e.before, e.retuning or e.total, None, None)) for e in retuned]
        text += f", under the baseline's rule. Retuning the rule then gives {listed(more[:2])}"
    if worst := worst_served(case.simulation.figures):
        before = on_time(study.cases[0].simulation.figures).get(worst.of)
        was = f" (baseline {number(before.mean, 1)}%)" if before else ""
        text += f". Worst served{' then' * bool(retuned)}: {worst.of}, {number(worst.mean, 1)}% on time{was}"
    reached = [
        f"{share.of} ({number(share.mean, 1)}%, from {number(each.before.mean, 1)}%)"
        for each in case.effects
        if (share := each.figure).target and each.before.interval[1] < share.target <= share.mean
    ]
    text += f". Now on target: {listed(reached)}" * bool(reached)
    if missed := missed_targets(case.simulation.figures):
        text += f". Below target: {listed([f'{each.of} ({number(each.mean, 1)}%)' for each in missed])}"
    return f"{text}."


def cases(study: WhatIf) -> list[str]:
    others = [case for case in study.cases[1:] if central(case)]
    if len(others) <= _MOST_TOLD:
        return [_case(study, case) for case in others]
    ranked = sorted(others, key=lambda case: central(case)[0].total.mean)
    extremes = f"Of {len(others)} cases, these lie furthest apart in {central(others[0])[0].figure.figure}."
    return [extremes, _case(study, ranked[0]), _case(study, ranked[-1])]


def baseline(study: WhatIf) -> list[str]:
    given = study.cases[0]
    parts = []
    for figure in (each.figure for each in central(given) if math.isfinite(each.figure.mean)):
        if figure.key == "wait":
            parts.append(f"a mean wait of {number(figure.mean, 1)} days")
        elif figure.key not in _COUNTS:
            parts.append(f"{_amount(figure.mean)} {figure.figure}")
        elif figure.mean >= 0.05:
            parts.append(f"{_amount(figure.mean)} {_COUNTS[figure.key]}")
    referrals = referrals_per_year(given.problem)
    demand = f" has {number(referrals[''], 0)} referrals a year and" if referrals else ""
    lines = [
        f"As given, {given.problem.name}{demand} runs the rule {study.policy}. That gives {listed(parts)}."
    ]
    if worst := worst_served(given.simulation.figures):
        late, wait = _effect(given, LATE, worst.of), _effect(given, "wait", worst.of)
        text = f"The worst-served group is {worst.of}: {number(worst.mean, 1)}% start on time"
        text += f" (target {worst.target:g}%)" if worst.target else ""
        text += f", and {_amount(late.figure.mean)} patients a year do not" if late else ""
        if wait and math.isfinite(wait.figure.mean):
            unit = "working days" if "working" in wait.figure.figure else "days"
            text += f". Those who start wait {number(wait.figure.mean, 1)} {unit} on average"
        others = [_share(each) for each in missed_targets(given.simulation.figures) if each is not worst]
        lines.append(f"{text}." + f" Also below target: {listed(others)}." * bool(others))
    return lines if parts else []


def warnings(study: WhatIf) -> list[str]:
    """What must be said before any figure, with the first case that it is about."""
    about = {text: case for case in reversed(study.cases) for text in model_for(case.problem).warnings()}
    return [f"In the case {case.name}: {text}" for text, case in reversed(about.items())]


def _limit_name(key: str) -> str:
    """`room.gantry.minutes` is "gantry minutes", and `resources.slots` is "slots"."""
    name = key.partition(".")[2] or key
    return name.removesuffix(".minutes") + " minutes" if name.endswith(".minutes") else name


def limits(study: WhatIf) -> list[str]:
    problem = study.cases[0].problem
    each = [
        f"{_limit_name(key)} {' or '.join(map(_plain, values_of(problem, key)))}"
        for key in limit_keys(problem)
    ]
    return [f"Its daily limits: {'; '.join(each)}."] if each else []


def _without_cases(note: str) -> str:
    """A note's own words, without the cases that it is about."""
    return note.facts["text"] if is_kind(note, in_some_cases) else note


def remarks(study: WhatIf) -> list[str]:
    """How the cases were modelled, and the notes of the simulations."""
    said = [text for case in study.cases for text in model_for(case.problem).warnings()]
    notes = [note for note in study.notes if _without_cases(note) not in said]
    return [*dict.fromkeys(remark for case in study.cases for remark in case.remarks), *notes]


def _rules(study: WhatIf) -> str:
    """Which rule ran in which case."""
    retuned = [case.name for case in study.cases if case.kept is not case.simulation]
    if not retuned:
        return f"The rule {study.policy} is the same in every case."
    if not study.retuned:
        return f"The rule {study.policy} is the baseline's, but was tuned anew for {'; '.join(retuned)}."
    text = f"The rule {study.policy} was solved or tuned anew for each case."
    if any(each.value is not None for each in study.findings):
        text += " A value that was found is shown under the rule that its search used."
    return text


def method(study: WhatIf) -> str:
    sentences = [
        f"Figures are simulated, over {counted(study.episodes, 'run')} that all cases share; ± and [ ] are "
        "95% intervals, which cover chance and not errors in the inputs."
    ]
    if study.cases[1:]:
        sentences.append(_rules(study))
    if unkept := [case.name for case in study.cases if case.kept is None]:
        sentences.append(
            f"The baseline's rule cannot act in {'; '.join(unkept)}, so the effect there includes the new "
            "rule's."
        )
    if note := model_for(study.cases[0].problem).figures_note:
        sentences.append(f"{note[0].upper()}{note[1:]}.")
    return " ".join(sentences)
