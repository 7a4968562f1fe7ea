"""The clinic model's tuned reference policies."""
