"""The files that market data vendors deliver."""
