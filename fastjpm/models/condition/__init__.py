"""Batch production with condition-based maintenance: the run time tau of a batch, and the reading C that
calls for PM."""

from fastjpm.models.condition import model  # noqa: F401 (it registers itself)
