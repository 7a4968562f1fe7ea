"""Giving real referrals a start date and a room."""
