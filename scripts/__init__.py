"""The `pt-gym` command."""
