"""The checks: arrays in, findings out."""
