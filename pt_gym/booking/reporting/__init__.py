"""What a simulation of a booking problem reports: its figures, and the notes beside them."""
