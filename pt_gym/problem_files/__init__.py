"""The base class of problems, and loading and saving them as presets, TOML files and tables."""
