"""Rules, the exact solver, bounds and replays for the booking model."""
