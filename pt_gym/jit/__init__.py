"""Compiling kernels with Numba, caching them, and checking the arrays that reach them."""
