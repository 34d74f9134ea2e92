"""Kernels of the planning model."""
