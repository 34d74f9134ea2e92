"""Kernels of the quality model. An option is one period's list of PM levels; levels count from 0 here."""
