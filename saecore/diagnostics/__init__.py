"""Numbers and verdicts on a fitted model. Nothing here draws."""
