"""The one-page report for a plant manager."""
