"""Text files as people save them: JSON Lines and CSV."""
