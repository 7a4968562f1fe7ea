"""Testing a fitted booking model against a centre's own past."""
