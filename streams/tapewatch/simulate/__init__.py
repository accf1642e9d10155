"""A seeded market with planted breaches."""
