"""What the models' rules share: the first columns of a step's outcome, and the cost of missing the mix."""

from pt_gym.jit.compiling import inlined

# The columns of an outcome.
REWARD = 0
ENDED = 1  # whether the step ended the episode
METRICS = 2  # the first of a model's own columns


@inlined
def mix_cost(weight: float, mix: float, count: float, occupancy: float) -> float:
    """One category's mix penalty: `weight` per patient over or under its share `mix` of the occupancy."""
    return weight * abs(count - mix * occupancy)
