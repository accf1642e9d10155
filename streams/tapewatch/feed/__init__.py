"""OPRA's live binary feed, from UDP to the quotes topic."""
