"""Whom to admit today, in the admission and clinic models."""
