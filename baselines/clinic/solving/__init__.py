"""The exact solution of a clinic, and exact scores there, without a matrix or a table of states."""
