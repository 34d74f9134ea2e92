"""Many scenarios at once: designs, running them, and their results."""
