"""A centre's stored schedule: its courses and sessions, and every change to them."""
