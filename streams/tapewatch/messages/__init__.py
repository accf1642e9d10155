"""Every input and output, declared once: the parsers, the schemas and the docs all come from here."""
