"""From an `Analysis` to its results: the one place where the steps meet."""
