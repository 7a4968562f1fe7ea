"""Reading and writing tables as people save them: CSV files, workbooks and records."""
