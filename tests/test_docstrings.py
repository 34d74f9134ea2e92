"""Everything public explains its arguments and has an example, and the examples give what they show."""

import doctest
import inspect
import re
import shutil

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import fastjpm
from tests.support import ROOT, models_of


def members(kind):
    """The public methods and properties that fastjpm gives a class, inherited ones included."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        function = member.fget if isinstance(member, property) else getattr(member, "__func__", member)
        if not name.startswith("_") and inspect.isfunction(function) and function.__module__.startswith("fastjpm"):
            yield function.__qualname__, function


def public():
    found = {}
    for module in (fastjpm, fastjpm.jit, fastjpm.plots):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item):
                found[f"{module.__name__}.{name}"] = item
            if inspect.isclass(item):
                found.update(members(item))
    return found


PUBLIC = public()
PUBLIC |= {name: getattr(fastjpm.extending, name) for name in ("Decision", "Model", "register")}
# The models' cases share the docstrings of their methods, which need to run only once.
EXAMPLES = {item.__doc__: name for name, item in PUBLIC.items() if ">>>" in (item.__doc__ or "")}


def arguments(item):
    """Of the classes, a user only calls `Design`. The others come from functions, and list their attributes."""
    if inspect.isclass(item) and item is not fastjpm.Design:
        fields = getattr(item, "__dataclass_fields__", ())
        return [name for name in fields if not name.startswith("_")]
    return [name for name in inspect.signature(getattr(item, "py_func", item)).parameters if name != "self"]


def documented(item):
    """The names that start an indented line, as in `    low: ...` or `    n, S: ...`."""
    heads = re.findall(r"^ {4}([\w*, ]+):", inspect.getdoc(item) or "", re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\*\*|\w+", head)}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_an_example(name):
    assert ">>>" in (PUBLIC[name].__doc__ or "")


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_is_documented(name):
    item = PUBLIC[name]
    names = documented(item)
    owner = getattr(fastjpm, name.partition(".")[0], None)
    is_of_a_model = hasattr(owner, "__model__") and owner is not fastjpm.Case
    if "**" in names and is_of_a_model:  # `**decision` stands for the model's own decisions
        names |= {decision.name for model in models_of(owner) for decision in model.decisions}
    assert [argument for argument in arguments(item) if argument not in names] == []


@pytest.mark.parametrize("name", EXAMPLES.values())
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "data", tmp_path / "docs" / "data")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    scope = {"fastjpm": fastjpm, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, scope, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(example, out=report.append)
    pyplot.close("all")
    assert not outcome.failed, "".join(report)
