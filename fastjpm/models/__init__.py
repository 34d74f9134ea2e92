"""The built-in models, a package each. They register themselves as any other model does."""

from fastjpm.registry import announce

NAMES = ("cyclic", "reserve", "condition", "planning", "quality")

for _name in NAMES:
    announce(_name, f"{__name__}.{_name}")
