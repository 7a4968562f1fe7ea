"""Changes to a centre that take more than one number: to its courses, rooms and calendar."""
