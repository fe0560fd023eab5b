"""Constraints that the estimates must add up to, and the methods that meet them."""
