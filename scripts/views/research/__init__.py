"""The researcher's results as documents."""
