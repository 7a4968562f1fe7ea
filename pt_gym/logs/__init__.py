"""Reading a centre's log of past referrals, and signs that it was misread."""
