"""Whole files: their values, a report of one, and a comparison of groups."""
