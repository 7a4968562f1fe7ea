"""The dates on which a centre is closed: countries' public holidays, and lists of closures."""
