"""Documents and tables as terminal output, HTML, CSV and JSON. What a user wrote stays text in each."""
