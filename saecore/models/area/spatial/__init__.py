"""The spatial Fay-Herriot model, whose area effects follow a simultaneous autoregression on a map."""
