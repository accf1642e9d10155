"""The price protections of NYSE Arca and NYSE American."""
