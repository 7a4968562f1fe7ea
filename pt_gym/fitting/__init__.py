"""What the clinic and booking fits to a log share."""
