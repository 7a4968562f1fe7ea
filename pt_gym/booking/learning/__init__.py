"""The features that learners are shown: of a booking state, of its actions, and of post-decision states."""
