"""The built-in learning algorithms, with their settings and their trained policies."""
