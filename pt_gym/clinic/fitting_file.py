"""A released import path of `fitted_toml`."""

from .fitting import fitted_toml

__all__ = ["fitted_toml"]
