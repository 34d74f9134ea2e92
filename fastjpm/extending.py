"""For a model of your own, in your own package. The manual's page on extending has an example.

Declare its keys in a subclass of `fastjpm.Case`, with the domains here. Then subclass `Model`, and `register` that.
"""

from fastjpm.parameters.decisions import Decision
from fastjpm.parameters.domains import Fraction, NonNegative, Positive, Real
from fastjpm.protocol import Model
from fastjpm.registry import register

__all__ = ["Decision", "Fraction", "Model", "NonNegative", "Positive", "Real", "register"]
