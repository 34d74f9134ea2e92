"""What import-linter cannot see: the layers outside `models` name no model, and none of one model's keys or details."""

import ast

import pytest

import fastjpm
from fastjpm.parameters.declarations import keys_of
from tests.support import MODELS, ROOT

PACKAGE = ROOT / "fastjpm"
# The printed figures and the typed exports are about the five models.
# Readers and fits know keys by people's words.
EXEMPT = ("models", "published", "__init__.py", "examples.py")
READERS = ("tables", "files", "fitting")
SOURCES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.relative_to(PACKAGE).parts[0] not in EXEMPT]
SHARED_KEYS = {*fastjpm.Case.model_fields, "products", "defects", "period_names", "period_length", "search.time_limit"}


def texts_in(path):
    return {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}


def test_no_model_is_named():
    assert {path.name: found for path in SOURCES if (found := texts_in(path) & set(MODELS))} == {}


@pytest.mark.parametrize("model", MODELS)
def test_no_key_or_detail_of_one_model_is_named(model):
    case = fastjpm.example(model)
    spec = case.__model__.output_spec(case)
    names = {key.path for key in keys_of(type(case))} | {*spec.details, *spec.by_product, *spec.searched}
    own = {name for name in names - SHARED_KEYS if "_" in name}  # a single word can be any word
    sources = [path for path in SOURCES if path.relative_to(PACKAGE).parts[0] not in READERS]
    assert {path.name: found for path in sources if (found := texts_in(path) & own)} == {}
