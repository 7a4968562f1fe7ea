"""Tables as people save them: one reader, and the three kinds of table that it serves."""
