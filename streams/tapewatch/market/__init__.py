"""Prices, times, symbols and the quote book. It knows no JSON, and imports nothing else of ours."""
