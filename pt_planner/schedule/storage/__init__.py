"""The schedule's SQLite file, and its records as rows."""
