"""Trades, as OPRA prints them."""
