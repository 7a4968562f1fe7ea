"""Upper bounds on a clinic's reward per day."""
