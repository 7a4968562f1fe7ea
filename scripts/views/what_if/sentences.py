"""A what-if in sentences, about patients and days."""

import math
from collections.abc import Sequence

from baselines.core.category_service import (
    WITHIN_LIMIT,
    missed_targets,
    on_time_shares,
    share_label,
    shares_with_targets,
    worst_served,
)
from baselines.core.intervals import Estimate
from baselines.core.results import Figure
from pt_gym.booking.changes.extra_weekday import extra_weekday
from pt_gym.common.argument_checks import counted
from pt_gym.common.errors import setting, term
from pt_gym.core.figures import ON_TIME, OVER_PROLONGED_COURSES, OVER_PROLONGED_SHARE
from pt_gym.core.model import model_for
from pt_gym.core.overrides import limit_keys, referrals_per_year, values_of
from pt_gym.remarks.fit_remarks import demand_moved
from pt_gym.remarks.remark import is_kind
from pt_planner import WhatIf
from pt_planner.facade import Case, Effect, Finding, in_some_cases

from ...render.value_text import number

_MAX_CASES_DESCRIBED = 12  # with more cases, only the best and the worst get a sentence
_MINUTES_IN_A_DAY = 1440
_NOTABLE_SHORTFALL = 0.02  # of the referrals
_LEAST_SHOWN = 0.05  # a smaller number is written as 0.0
_COUNT_NAMES = {
    "treated": "patients treated a year",
    "lost": "referrals lost a year",
    "late": "late or untreated patients a year",
    "unplaced": "patients a year with no start at all",
    "refused": "patients a year referred elsewhere",
    OVER_PROLONGED_COURSES: "patients a year prolonged past their limit",
    "missed": "missed sessions a year",
    "brought_forward": "starts a year brought forward",
}


def _join_with_and(words: Sequence[str]) -> str:
    """Words as a list in prose, such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def _exact_number(value: float) -> str:
    """A key's value in full, with commas between thousands."""
    return f"{value:,.10g}"


def _rounded_amount(value: float) -> str:
    """A number of patients or days: whole from 10 on, and to one decimal below that."""
    return number(value, 0 if abs(value) >= 10 else 1)


def is_clear(change: Estimate) -> bool:
    """Whether a change's interval excludes zero, and the change is large enough to show."""
    excludes_zero = change.interval[0] > 0 or change.interval[1] < 0
    return excludes_zero and abs(change.mean) >= _LEAST_SHOWN


def _half_width(change: Estimate) -> float:
    """Half the width of a change's interval."""
    return (change.interval[1] - change.interval[0]) / 2


def _with_margin(change: Estimate) -> str:
    """The size of a change with its margin of error, or with both ends of a lopsided interval."""
    low, high = sorted(map(abs, change.interval))
    off_centre = abs((low + high) / 2 - abs(change.mean))
    if off_centre > max(0.05 * (high - low), _LEAST_SHOWN):
        return f"{_rounded_amount(abs(change.mean))} ({_rounded_amount(low)} to {_rounded_amount(high)})"
    return f"{_rounded_amount(abs(change.mean))} (±{_rounded_amount(max(_half_width(change), 0.1))})"


def _days_with_margin(change: Estimate) -> str:
    """The size of a change in days with its margin of error, to two decimals if it is under half a day."""
    if abs(change.mean) >= 0.5:
        return _with_margin(change)
    return f"{number(abs(change.mean), 2)} (±{number(max(_half_width(change), 0.01), 2)})"


def _find_effect(case: Case, key: str, of: str) -> Effect | None:
    """A case's effect on the figure `key` of the category `of`, or of the centre if that is ""; or None."""
    for effect in case.effects:
        if effect.figure.key == key and effect.figure.of == of:
            return effect
    return None


def _share_in_words(figure: Figure) -> str:
    """A category's share in words, with its interval and its target."""
    mean, low, high = (number(value, 1) for value in (figure.mean, *figure.interval))
    return f"{figure.of} {mean}% ({low} to {high}; target {figure.target:g}%)"


def _shares_in_words(shares: Sequence[Figure], subject: str) -> str:
    """Shares with targets in clauses, such as "these start on time: ...", where `subject` is "these"."""
    clauses = []
    for key, verb in {ON_TIME: "start on time", WITHIN_LIMIT: "end within their limit"}.items():
        if phrases := [_share_in_words(share) for share in shares if share.key == key]:
            clauses.append(f"{subject} {verb}: {_join_with_and(phrases)}")
    return "; and ".join(clauses)


def _present_value(finding: Finding) -> str:
    """The present value of a search's key in words, or the range of its values."""
    return " to ".join(dict.fromkeys(map(_exact_number, (finding.given[0], finding.given[-1]))))


def _blockers_sentences(finding: Finding) -> str:
    """Sentences on which other limits block a search's targets, and how much more of each would do."""
    if not finding.blockers and all(share.key == WITHIN_LIMIT for share in finding.missed or finding.shares):
        return (
            "More of every other limit does not help either. Courses end late after no-shows as well as "
            f"breakdowns, so look at those, at {term('make_up')} and at {term('twice_daily_make_up')}."
        )
    if not finding.blockers:
        return (
            "More of every other limit does not help either, so look at the preparation times, the "
            "deadlines and the rule."
        )
    blockers = _join_with_and([setting(key) for key in finding.blockers])
    text = f"What blocks is {blockers}: with more of that too, every target is met."
    if finding.together:
        more = [
            f"{factor - 1:.0%} more {setting(key)}" if factor > 1 else f"no more {setting(key)}"
            for key, factor in finding.together.items()
        ]
        text += f" One way is {_join_with_and(more)}."
    return text


def _blocked_sentences(finding: Finding) -> str:
    """Sentences for a search in which no value meets every target: who misses theirs, and what blocks."""
    missed = finding.missed or finding.shares
    met = [share for share in finding.shares if share not in missed]
    times = finding.tried / finding.given[-1] if finding.given[-1] else 0
    most = f"with {times:.3g} times as much" if times >= 2 else f"at {_exact_number(finding.tried)}"
    sentences = [
        f"No value of {setting(finding.key)} will meet every target.",
        f"Even {most} (now {_present_value(finding)}), {_shares_in_words(missed, 'too few')}.",
    ]
    if met:
        sentences.append(f"Then {_shares_in_words(met, 'enough')}.")
    return " ".join([*sentences, _blockers_sentences(finding)])


def _found_sentences(finding: Finding, value: float, lowest: float) -> str:
    """Sentences for a search that found a value: what it takes, and who then starts on time.

    `lowest` is the least value that the simulation cannot tell from `value`.
    """
    needed = setting(finding.key, _exact_number(value))
    now = _present_value(finding)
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
                f"The simulation cannot tell apart the values from {_exact_number(lowest)} to "
                f"{_exact_number(value)}."
            )
    sentences.append(f"On fresh simulated years, {_shares_in_words(finding.shares, 'these')}.")
    if value < finding.given[0]:
        sentences.append("A cut would fall on any groups that have no target.")
    if finding.retuned:
        sentences.append("That takes a rule tuned anew: with the rule left as it is, that is not enough.")
    is_rooms_day = finding.key.startswith("room.") and finding.key.endswith("minutes")
    if is_rooms_day and finding.given[-1] <= _MINUTES_IN_A_DAY < value:
        sentences.append("That is more than a day has, so it takes another room.")
    return " ".join(sentences)


def _search_sentences(finding: Finding) -> str:
    """The result of one search in sentences, whatever its outcome."""
    key = setting(finding.key)
    if finding.outcome == "worse":
        return (
            f"No least value of {key} meets the targets: the shares on time fall as it grows. Search a "
            "limit instead, or try lower values of this key as cases."
        )
    if finding.outcome == "too close":
        return (
            f"It is too close to tell whether a value of {key} meets every target. With as much as "
            f"{_exact_number(finding.tried)} (now {_present_value(finding)}), "
            f"{_shares_in_words(finding.shares, 'these')}. Simulate more runs, or search another limit."
        )
    if finding.value is None or finding.interval is None:
        return _blocked_sentences(finding)
    return _found_sentences(finding, finding.value, finding.interval[0])


def search_paragraphs(study: WhatIf) -> list[str]:
    """A paragraph for each of a what-if's searches, which names its case."""
    texts = []
    for finding in study.findings:
        text = _search_sentences(finding)
        if finding.case != study.cases[0].name:
            text = f"In the case {finding.case}: {text}"
        if finding.rule_was_fixed:
            text += " That is for the policy exactly as it was given; one tuned anew may need less."
        texts.append(text)
    return texts


def _effect_in_words(effect: Effect) -> str:
    """An effect as a phrase, such as "3 (±1) more patients treated a year"; without retuning, if known."""
    figure = effect.figure
    total = effect.total
    change = effect.change or total
    if figure.key in _COUNT_NAMES:
        return f"{_with_margin(change)} {'more' if change.mean > 0 else 'fewer'} {_COUNT_NAMES[figure.key]}"
    if figure.key in ("wait", "prolongation"):
        direction = "longer" if change.mean > 0 else "shorter"
        return f"a mean {figure.key} {_days_with_margin(change)} days {direction}"
    return f"{figure.figure} {'up' if total.mean > 0 else 'down'} by {_with_margin(change)}"


def _effects_to_mention(case: Case) -> list[Effect]:
    """A case's effects on the centre, without the referrals lost if they only mirror the patients treated."""
    treated = _find_effect(case, "treated", "")
    lost = _find_effect(case, "lost", "")
    if treated and lost and math.isclose(treated.total.mean, -lost.total.mean, rel_tol=0.1, abs_tol=0.5):
        return [effect for effect in case.centre_effects if effect is not lost]
    return case.centre_effects


def _targets_newly_met(baseline: Case, case: Case) -> list[str]:
    """A phrase for each share that meets its target in a case, and was clearly below that in the baseline."""
    baseline_shares = {(effect.figure.key, effect.figure.of): effect.before for effect in case.effects}
    baseline_shares |= {
        (share.key, share.of): share for share in shares_with_targets(baseline.simulation.figures)
    }
    phrases = []
    for share in shares_with_targets(case.simulation.figures):
        before = baseline_shares.get((share.key, share.of))
        if before and before.interval[1] < (share.target or 0) <= share.mean:
            phrases.append(f"{share_label(share)} ({number(share.mean, 1)}%, from {number(before.mean, 1)}%)")
    return phrases


def _week_sentence(case: Case) -> str:
    """For a case that opens another weekday, a sentence on how often patients then come; or else nothing."""
    weeks = [remark.facts for remark in case.remarks if is_kind(remark, extra_weekday)]
    if not weeks:
        return ""
    week = weeks[-1]
    open_days = f" This is {week['days_before'] + 1} open days a week,"
    if week["days_per_week"] <= week["days_before"]:
        return f"{open_days} with patients treated on at most {week['days_per_week']}."
    who = "patients" if week["share"] == 1 else "some patients"
    return f"{open_days} with {who} treated on all {week['days_per_week']}."


def changes_in_words(case: Case) -> str:
    """The keys and values that a case sets."""
    return ", ".join(setting(key, value) for key, value in case.changes.items())


def _most_prolonged(case: Case) -> Effect | None:
    """The effect on the category whose courses most often end past their limit; None if hardly any does."""
    effects = [
        effect
        for effect in case.effects
        if effect.figure.key == OVER_PROLONGED_SHARE and effect.figure.mean >= _LEAST_SHOWN
    ]
    return max(effects, key=lambda effect: effect.figure.mean, default=None)


def _most_prolonged_in_words(effect: Effect) -> str:
    """Which category's courses most often end past their limit, and how often, in words."""
    return f"Most often prolonged past their limit: {effect.figure.of}, {number(effect.figure.mean, 1)}%"


def _case_paragraph(study: WhatIf, case: Case, with_changes: bool) -> str:
    """A case in sentences: its clear effects, what retuning adds, who is served worst, and the targets."""
    effects = _effects_to_mention(case)
    changes = [_effect_in_words(effect) for effect in effects if is_clear(effect.change or effect.total)]
    is_named_by_keys = all(key in case.name for key in case.changes)
    name = f"{case.name} ({changes_in_words(case)})" if with_changes and not is_named_by_keys else case.name
    text = f"{name}: {_join_with_and(changes) or 'no clear difference'}"
    from_retuning = [
        _effect_in_words(
            Effect(effect.figure, effect.before, total=effect.retuning, change=None, retuning=None)
        )
        for effect in effects
        if effect.retuning and is_clear(effect.retuning)
    ]
    if from_retuning:
        additions = _join_with_and(from_retuning[:2])
        text += f", under the baseline's rule. On top, retuning the rule gives {additions}"
    if worst := worst_served(case.simulation.figures):
        text += ". Worst served then" if from_retuning else ". Worst served"
        text += f": {worst.of}, {number(worst.mean, 1)}% on time"
        if before := on_time_shares(study.cases[0].simulation.figures).get(worst.of):
            text += f" (baseline {number(before.mean, 1)}%)"
    if prolonged := _most_prolonged(case):
        text += f". {_most_prolonged_in_words(prolonged)} (baseline {number(prolonged.before.mean, 1)}%)"
    if newly_met := _targets_newly_met(study.cases[0], case):
        text += f". Now on target: {_join_with_and(newly_met)}"
    if missed := missed_targets(case.simulation.figures):
        shares = [f"{share_label(share)} ({number(share.mean, 1)}%)" for share in missed]
        text += f". Below target: {_join_with_and(shares)}"
    return f"{text}.{_week_sentence(case)}"


def case_paragraphs(study: WhatIf, with_changes: bool = False) -> list[str]:
    """A paragraph for each case but the baseline; or, if they are many, for the two furthest apart.

    If `with_changes`, a case's name is followed by what it changes.
    """
    cases = [case for case in study.cases[1:] if case.centre_effects]
    if len(cases) <= _MAX_CASES_DESCRIBED:
        return [_case_paragraph(study, case, with_changes) for case in cases]
    ranked = sorted(cases, key=lambda case: case.centre_effects[0].total.mean)
    figure = cases[0].centre_effects[0].figure
    opening = f"Of {len(cases)} cases, these lie furthest apart in {figure.figure}."
    return [opening, *(_case_paragraph(study, case, with_changes) for case in (ranked[0], ranked[-1]))]


def _worst_served_paragraph(case: Case, worst: Figure) -> str:
    """Sentences on a case's worst-served category, and on any others that miss their targets."""
    text = f"The worst-served group is {worst.of}: {number(worst.mean, 1)}% start on time"
    if worst.target:
        text += f" (target {worst.target:g}%)"
    if late := _find_effect(case, "late", worst.of):
        text += f", and {_rounded_amount(late.figure.mean)} patients a year do not"
    wait = _find_effect(case, "wait", worst.of)
    if wait and math.isfinite(wait.figure.mean):
        unit = "working days" if "working" in wait.figure.figure else "days"
        text += f". Those who start wait {number(wait.figure.mean, 1)} {unit} on average"
    others = [share for share in missed_targets(case.simulation.figures) if share is not worst]
    if others:
        text += f". Also, {_shares_in_words(others, 'too few')}"
    return f"{text}."


def baseline_paragraphs(study: WhatIf) -> list[str]:
    """Paragraphs on the problem as given: its demand, its headline figures, and who is served worst."""
    given = study.cases[0]
    phrases = []
    for effect in given.centre_effects:
        figure = effect.figure
        if not math.isfinite(figure.mean):
            continue
        if figure.key == "wait":
            phrases.append(f"a mean wait of {number(figure.mean, 1)} days")
        elif figure.key == "prolongation":
            phrases.append(f"a mean prolongation of {number(figure.mean, 2)} days")
        elif figure.key not in _COUNT_NAMES:
            phrases.append(f"{_rounded_amount(figure.mean)} {figure.figure}")
        elif figure.mean >= _LEAST_SHOWN:
            phrases.append(f"{_rounded_amount(figure.mean)} {_COUNT_NAMES[figure.key]}")
    if not phrases:
        return []
    referrals = referrals_per_year(given.problem)
    demand = f" has {number(referrals[''], 0)} referrals a year and" if referrals else ""
    paragraphs = [
        f"As given, {given.problem.name}{demand} runs the rule {study.policy}. "
        f"That gives {_join_with_and(phrases)}."
    ]
    if worst := worst_served(given.simulation.figures):
        paragraphs.append(_worst_served_paragraph(given, worst))
    if prolonged := _most_prolonged(given):
        paragraphs.append(f"{_most_prolonged_in_words(prolonged)}.")
    return paragraphs


def recent_demand_warnings(study: WhatIf) -> list[str]:
    """A warning if the baseline has clearly fewer referrals than the end of the log that it was fitted to."""
    problem = study.cases[0].problem
    for remark in problem.assumptions:
        if is_kind(remark, demand_moved):
            rate = sum(category.arrival_rate for category in problem.categories)  # type: ignore[attr-defined]
            shortfall = remark.facts["late"] / rate - 1
            if shortfall >= _NOTABLE_SHORTFALL:
                return [
                    f"The last third of the log had {shortfall:.0%} more referrals than this baseline. If "
                    "that lasts, waits will be longer than these, so compare a case with that many more."
                ]
    return []


def warnings(study: WhatIf) -> list[str]:
    """The warnings about the cases' problems, which go before any figure. Each names its first case."""
    first_cases = {}
    for case in reversed(study.cases):  # so that an earlier case replaces a later one
        for text in model_for(case.problem).warnings():
            first_cases[text] = case
    return [f"In the case {case.name}: {text}" for text, case in reversed(first_cases.items())]


def _limit_name(key: str) -> str:
    """A limit's key as a reader knows it: `room.gantry.minutes` is "gantry minutes"."""
    name = key.partition(".")[2] or key
    return name.removesuffix(".minutes") + " minutes" if name.endswith(".minutes") else name


def limit_sentences(study: WhatIf) -> list[str]:
    """A sentence that lists the baseline's daily limits; none if it has no limits."""
    problem = study.cases[0].problem
    phrases = [
        f"{_limit_name(key)} {' or '.join(map(_exact_number, values_of(problem, key)))}"
        for key in limit_keys(problem)
    ]
    return [f"Its daily limits: {'; '.join(phrases)}."] if phrases else []


def remarks(study: WhatIf) -> list[str]:
    """How the cases were modelled, and the simulations' notes. A remark on some cases only names them."""
    modelling = []
    for remark in dict.fromkeys(remark for case in study.cases for remark in case.remarks):
        names = [case.name for case in study.cases if remark in case.remarks]
        modelling.append(remark if len(names) == len(study.cases) - 1 else in_some_cases(names, remark))
    return [*modelling, *study.notes_besides_warnings]


def _rule_sentences(study: WhatIf) -> str:
    """Sentences on whether the cases share one rule, or for which of them it was tuned anew."""
    retuned = [case.name for case in study.cases if case.kept is not case.simulation]
    if not retuned:
        return f"The rule {study.policy} is the same in every case."
    if not study.retuned or (len(retuned) < len(study.cases) - 1 and not study.findings):
        return f"The rule {study.policy} is the baseline's, but was tuned anew for {'; '.join(retuned)}."
    text = f"The rule {study.policy} was solved or tuned anew for each case."
    if any(finding.value is not None for finding in study.findings):
        text += " A value that was found is shown under the rule that its search used."
    return text


def method_paragraph(study: WhatIf) -> str:
    """A paragraph on how a what-if's figures were simulated, and under which rules."""
    sentences = [
        f"Figures are simulated, over {counted(study.episodes, 'run')} that all cases share; ± and [ ] are "
        "95% intervals, which cover chance and not errors in the inputs."
    ]
    if len(study.cases) > 1:
        sentences.append(_rule_sentences(study))
    if without_baseline_rule := [case.name for case in study.cases if case.kept is None]:
        sentences.append(
            f"The baseline's rule cannot act in {'; '.join(without_baseline_rule)}, so the effect there "
            "includes the new rule's."
        )
    if note := model_for(study.cases[0].problem).figures_note:
        sentences.append(f"{note[0].upper()}{note[1:]}.")
    return " ".join(sentences)
