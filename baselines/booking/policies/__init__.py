"""The booking model's reference policies."""
