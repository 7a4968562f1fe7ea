"""Decisions, and the rules that make them, in words that staff can follow."""

from collections.abc import Sequence

from baselines.core.policies import Policy
from pt_gym.problem_files.problem import Problem

from ..render.document import Block, Space, Table


def admissions_in_words(problem: Problem, admissions: Sequence[int] | None) -> str:
    """Admissions per category as a phrase, such as "2 of category A". None stands for a fill."""
    if admissions is None:
        return "fill the centre"
    pairs = zip(admissions, problem.part_names, strict=True)
    return ", ".join(f"{count} of category {name}" for count, name in pairs if count) or "nobody"


def rule_tables(policy: Policy) -> list[Block]:
    """The tables that state a policy's rule for staff to follow; no blocks if it has none."""
    tables = [Table.from_records(rows, caption=caption) for caption, rows in policy._tables().items()]
    return [Space(), *tables] if tables else []
