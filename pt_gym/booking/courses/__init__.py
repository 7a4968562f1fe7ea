"""A course as a prescription: its keys, the rule that spaces its sessions, and that rule as tables."""
