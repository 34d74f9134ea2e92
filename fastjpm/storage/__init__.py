"""Where a path leads, and how a file is written without losing another."""
