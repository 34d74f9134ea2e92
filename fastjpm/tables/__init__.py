"""Reads a person's spreadsheet. It knows nothing of cases."""
