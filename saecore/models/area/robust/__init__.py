"""The Fay-Herriot model that resists outlying areas."""
