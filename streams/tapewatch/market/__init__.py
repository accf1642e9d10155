"""Prices, times, symbols, events and the quote book. Imports nothing else of ours."""
