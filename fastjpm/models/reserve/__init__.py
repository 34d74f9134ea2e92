"""Production cycles with reserve time: n cycles over a horizon, with inspections and repairs drawing on the reserve."""

from fastjpm.aliases import former_names
from fastjpm.models.reserve import model  # noqa: F401 (it registers itself)

__getattr__ = former_names(__name__)
