"""Sensitivity analysis and robust choice. All of it is built on `sweep` and the model protocol."""
