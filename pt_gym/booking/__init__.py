"""The booking model: each referral gets a start date and a room."""
