"""What the survey design gives before any model: direct estimates, their variances, and calibrated weights."""
