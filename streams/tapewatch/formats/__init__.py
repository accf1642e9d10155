"""Bytes to market events."""
