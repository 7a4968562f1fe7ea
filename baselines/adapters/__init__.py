"""Users' own functions, models and wrapped environments, as policies that can be scored."""
