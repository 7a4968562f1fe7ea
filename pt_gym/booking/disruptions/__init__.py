"""Outages, cancellations, no-shows and dropouts in a simulation, and the rule that recovers from them."""
