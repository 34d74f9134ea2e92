"""A result prints wherever Python runs."""

import builtins
import io
import sys

import pytest

from tests.support import example


def test_str_is_the_same_in_a_notebook_and_with_forced_colour(monkeypatch):
    result = example("cyclic").optimize()
    plain = str(result)
    # This is how rich knows Jupyter.
    monkeypatch.setattr(builtins, "get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert str(result) == plain
    assert "lot sizes" in plain


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", "\\u0141ód\\u017a"), ("ascii", "\\u0141\\xf3d\\u017a"), ("utf-8", "Łódź")]
)
def test_print_works_in_any_encoding(encoding, shown, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    print(example("cyclic", {"products.0.name": "Łódź"}).optimize())
    stream.seek(0)
    assert shown in stream.read()


def test_the_tables_themselves_are_ascii():
    assert str(example("cyclic").optimize()).isascii()
