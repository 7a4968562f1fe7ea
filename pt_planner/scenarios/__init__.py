"""What-if scenarios, and the search for the capacity that meets the targets."""
