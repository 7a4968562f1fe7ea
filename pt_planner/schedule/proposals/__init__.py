"""Proposals: what to do after an opening, an outage, a missed session, an urgent referral or a slip."""
