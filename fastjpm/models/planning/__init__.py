"""A multi-period production plan with delay-time maintenance every k periods."""

from fastjpm.models.planning.model import Planning

MODEL = Planning()
