"""The Fay-Herriot model for covariates that are themselves estimates (Ybarra and Lohr 2008)."""
