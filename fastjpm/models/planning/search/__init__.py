"""Finds the best plan, and proves it. `solver` is the way in."""
