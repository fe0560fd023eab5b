"""The models: arrays in, a frozen fit out. Every array of a fit has a leading axis of replicates."""
