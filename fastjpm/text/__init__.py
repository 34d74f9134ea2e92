"""Numbers as words, and results as tables for a terminal, a notebook or a page."""
