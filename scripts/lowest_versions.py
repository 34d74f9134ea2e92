"""Prints a pip constraint for each lower bound in pyproject.toml, which holds the library at that very version."""

import re
import tomllib
from pathlib import Path

_LOWER_BOUND = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\w.]+)")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = [project["dependencies"], *project["optional-dependencies"].values()]
bounds = [_LOWER_BOUND.match(requirement) for group in groups for requirement in group]
print("\n".join(sorted({f"{bound['name']}=={bound['version']}" for bound in bounds if bound})))
