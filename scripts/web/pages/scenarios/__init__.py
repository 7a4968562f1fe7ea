"""The page Scenarios, and its editor of cases."""
