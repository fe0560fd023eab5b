"""The Rao-Yu model, for areas that are surveyed in several periods."""
