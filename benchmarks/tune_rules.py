"""Tune the rules that ship with the presets: `python -m benchmarks.tune_rules [PRESET ...]`.

It is the tuning that any other problem gets on demand, with more generations.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from baselines.booking.policies import protect
from baselines.clinic.policies import look_ahead, reserve
from baselines.clinic.tuning.search import parameters_key
from baselines.tuning.evolution import FORMAT_VERSION, SHIPPED
from pt_gym.common.file_writing import write_file
from pt_gym.core.model import model_for
from pt_gym.problem_files.model_entries import presets

# Each model's rules with their keys and generations. look-ahead starts from reserve, so it comes after.
RULES: dict[str, list[tuple[str, Callable[..., Any], Callable[[Any], str], int]]] = {
    "clinic": [
        ("reserve", reserve.tune, partial(parameters_key, rule="reserve"), 100),
        ("look-ahead", look_ahead.tune, partial(parameters_key, rule="look-ahead"), 400),
    ],
    "booking": [("protect", protect.tune, protect.parameters_key, 150)],
}


def main() -> None:
    for model in map(model_for, sys.argv[1:] or presets()):
        for rule, tune, key, generations in RULES.get(model.problem.model, ()):
            numbers = tune(model, generations=generations).round(6).tolist()
            rules = json.loads(SHIPPED.read_text())["rules"] if SHIPPED.exists() else {}
            rules[key(model)] = {"preset": model.problem.name, "numbers": numbers}
            lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in rules.items())
            write_file(SHIPPED, f'{{"version": {FORMAT_VERSION}, "rules": {{\n{lines}\n}}}}\n')
            print(f"tuned {rule} for {model.problem.name}", flush=True)


if __name__ == "__main__":
    main()
