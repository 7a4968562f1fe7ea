"""The admission model of Gedik, Zhang and Rainwater (2016)."""
