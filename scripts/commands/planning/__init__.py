"""The commands for planners."""
