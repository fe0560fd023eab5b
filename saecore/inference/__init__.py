"""Questions that span areas: weighted sums and differences, the chance of exceeding a value, and ranks."""
