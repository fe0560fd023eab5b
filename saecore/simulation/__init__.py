"""Studies that compare estimators over many simulated surveys, using the product's own estimators."""
