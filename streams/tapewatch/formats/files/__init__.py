"""Files: opening, recognising, reading and sorting them."""
