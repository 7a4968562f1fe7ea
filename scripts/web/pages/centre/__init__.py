"""The page My centre, and its tabs."""
