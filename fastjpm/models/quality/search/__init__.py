"""Finds the best strategy and its lots, and proves them. `solver` is the way in."""
