"""The Faust app, and its rounds of reading, judging and committing."""
