"""A multi-period production plan with delay-time maintenance, every k periods or in any periods."""

from fastjpm.models.planning import model  # noqa: F401 (it registers itself)
