"""What both models' rules share: the first columns of a step's outcome, and the cost of missing the mix."""

from pt_gym.jit.compiling import inlined

REWARD, ENDED, METRICS = 0, 1, 2  # a model's own columns start at METRICS


@inlined
def mix_cost(weight: float, mix: float, count: float, occupancy: float) -> float:
    """One category's part of the penalty."""
    return weight * abs(count - mix * occupancy)
