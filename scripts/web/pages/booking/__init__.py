"""The pages Book and Calendar, and their parts."""
