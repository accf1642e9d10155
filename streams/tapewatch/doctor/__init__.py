"""The checks of `tapewatch doctor`. They only read."""
