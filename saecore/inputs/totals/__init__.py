"""Rows that are totals of the others, such as a nation or its regions among counties."""
