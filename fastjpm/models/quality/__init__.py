"""Lot sizing on a machine that drifts out of control: m imperfect PMs a period, their levels, the lots and
the sales."""

from fastjpm.models.quality.model import Quality

MODEL = Quality()
