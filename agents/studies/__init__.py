"""Studies: problems × algorithms × seeds, run on local processes or on Dask, with sound statistics."""

from .analysis.results import Results, load_results
from .planning import load_study
from .running import run_study

__all__ = ["Results", "load_results", "load_study", "run_study"]
