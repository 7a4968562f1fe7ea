"""What learners are shown of a booking state: its features, its actions' features, and post-decision states."""
