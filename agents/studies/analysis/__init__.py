"""A study's results, and statistics over its seeds and problems."""
