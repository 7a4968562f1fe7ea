"""The planner's results as documents."""
