"""Slow, literal twins of the kernels. They take plain dicts, and import nothing from the code under test."""
