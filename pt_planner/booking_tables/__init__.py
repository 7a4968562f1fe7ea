"""Reading, editing and saving a planner's tables of bookings and referrals."""
