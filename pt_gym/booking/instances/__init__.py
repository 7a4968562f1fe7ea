"""The published booking instances of Pham and others (2023), as problems."""
