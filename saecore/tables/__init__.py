"""From files to checked, joined, typed tables."""
