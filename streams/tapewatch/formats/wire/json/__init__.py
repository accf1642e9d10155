"""Fast routes from JSON to arrays."""
