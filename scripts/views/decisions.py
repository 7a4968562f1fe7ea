"""Decisions, and the rules that make them, in words that staff can follow."""

from collections.abc import Sequence
from typing import Any

from pt_gym.problems import Problem

from .document import Block, Space, Table


def admissions_in_words(problem: Problem, admissions: Sequence[int] | None) -> str:
    if admissions is None:
        return "fill the centre"
    pairs = zip(admissions, problem.part_names, strict=True)
    return ", ".join(f"{count} of category {name}" for count, name in pairs if count) or "nobody"


def rule_table(name: str, instructions: list[dict[str, Any]]) -> list[Block]:
    caption = f"The {name} rule: by priority, then longest wait, start patients while these amounts stay free"
    return [Space(), Table.from_records(instructions, caption=caption)] if instructions else []
