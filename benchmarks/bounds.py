"""Print the clinics' upper bounds: `python -m benchmarks.bounds [PROBLEM ...]`.

It fails if a bound's interval lies below a known optimum. With `--fit`, it fits the penalties that ship
with the presets instead, on twice the days that any other problem gets on demand.
"""

import argparse
import json
import sys
import time

from baselines.clinic.bounds import penalised
from baselines.clinic.bounds.fluid import fluid
from baselines.clinic.bounds.hindsight import hindsight
from baselines.clinic.tuning.search import parameters_key
from baselines.core.results import Bound
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.file_writing import write_file
from pt_gym.core.model import model_for
from pt_gym.problem_files.model_entries import presets

# To check against, since solving `large` takes far longer than bounding it.
OPTIMA = {"tiny": 2.513337950, "small": 3.004006982, "medium": 4.568689, "large": 6.344042}
METHODS = {"fluid": fluid, "hindsight": hindsight, "penalised": penalised.penalised}


def ship_penalty(model: ClinicModel) -> None:
    """Fit a preset's information penalty, and write it to the file that ships."""
    name = model.problem.name
    numbers = penalised.fit(model, effort=2).round(4).tolist()
    shipped = json.loads(penalised.SHIPPED.read_text(encoding="utf-8"))
    shipped = {key: entry for key, entry in shipped.items() if entry["preset"] != name}
    shipped[parameters_key(model, penalised.NAME)] = {"preset": name, "numbers": numbers}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in shipped.items())
    write_file(penalised.SHIPPED, f"{{\n{lines}\n}}\n")
    print(f"fitted the penalty for {name}", flush=True)


def format_bound(bound: Bound) -> str:
    """A bound's value, with the half-width of its interval if it has one."""
    if bound.interval is None:
        return f"{bound.value:.2f}"
    return f"{bound.value:.2f} ± {max(abs(end - bound.value) for end in bound.interval):.2f}"


def check_bound(model: ClinicModel, method: str) -> bool:
    """Compute and print one bound. Return False if it lies below a known optimum."""
    began = time.process_time()
    bound = METHODS[method](model)
    name = model.problem.name
    is_true = name not in OPTIMA or max(bound.interval or [bound.value]) >= OPTIMA[name]
    verdict = "" if is_true else f"  BELOW THE OPTIMUM, {OPTIMA[name]}"
    print(
        f"{name:14}{method:11}{format_bound(bound):16}{time.process_time() - began:5.0f} s{verdict}",
        flush=True,
    )
    return is_true


def main() -> None:
    """Check the bounds, or fit the penalties, of the clinics named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="presets or files; all clinic presets by default")
    parser.add_argument("--method", action="append", choices=METHODS, help="all by default")
    parser.add_argument("--fit", action="store_true", help="fit and ship the penalties")
    arguments = parser.parse_args()
    models = [m for m in map(model_for, arguments.problems or presets()) if isinstance(m, ClinicModel)]
    if arguments.fit:
        for model in models:
            ship_penalty(model)
    else:
        verdicts = [check_bound(model, method) for model in models for method in arguments.method or METHODS]
        sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
