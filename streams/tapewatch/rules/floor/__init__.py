"""Floor crosses on NYSE Arca."""
