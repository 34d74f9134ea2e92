"""Lot sizing on a machine that drifts out of control: m imperfect PMs a period, their levels, the lots and
the sales."""

from fastjpm.models.quality import model  # noqa: F401 (it registers itself)
