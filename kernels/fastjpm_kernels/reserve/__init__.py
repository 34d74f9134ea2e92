"""Kernels of the reserve model."""
