"""Pickles of designs and laws from release 0.1.0 look for `Law` here."""

from fastjpm.parameters.laws import Law

__all__ = ["Law"]
