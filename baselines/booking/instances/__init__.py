"""What differs for published instances, which end, from a centre that goes on: tuning and bounds."""
