"""The exact solution of a small booking problem."""
