"""Tune the rules that ship with the presets: `python -m benchmarks.tune_rules [PRESET ...]`.

It is the tuning that any other problem gets on demand, with more generations.
"""

import json
import sys

from baselines.clinic import look_ahead, reserve
from baselines.clinic.tuning import FORMAT_VERSION, SHIPPED, fingerprint
from pt_gym.clinic.model import ClinicModel
from pt_gym.files import write_file
from pt_gym.model import model_for
from pt_gym.registry import presets

# In this order, since look-ahead starts from reserve.
RULES = (("reserve", reserve.tune, 100), ("look-ahead", look_ahead.tune, 400))


def main() -> None:
    for model in map(model_for, sys.argv[1:] or presets()):
        if not isinstance(model, ClinicModel):
            continue
        for rule, tune, generations in RULES:
            numbers = tune(model, generations=generations).round(6).tolist()
            rules = json.loads(SHIPPED.read_text())["rules"] if SHIPPED.exists() else {}
            rules[fingerprint(model, rule)] = {"preset": model.problem.name, "numbers": numbers}
            lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in rules.items())
            write_file(SHIPPED, f'{{"version": {FORMAT_VERSION}, "rules": {{\n{lines}\n}}}}\n')
            print(f"tuned {rule} for {model.problem.name}", flush=True)


if __name__ == "__main__":
    main()
