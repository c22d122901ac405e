"""Every public name is in the site's reference, and its docstring lists its parameters."""

import dataclasses
import inspect
import re

import pytest
from cases import ROOT

import femtoopt
import femtoopt.testing

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (femtoopt, femtoopt.testing)
    for name in module.__all__
}
CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each)}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if name not in CLASSES} | {
    f"{name}.{method}": getattr(each, method)
    for name, each in CLASSES.items()
    for method in vars(each)
    if not method.startswith("_") and inspect.isroutine(getattr(each, method))
}


def documented_parameters(function):
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(function) or "", re.MULTILINE)
    return re.findall(r"^    \**(\w+): \S", section[1], re.MULTILINE) if section else []


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_in_order(name):
    assert inspect.getdoc(FUNCTIONS[name])
    assert documented_parameters(FUNCTIONS[name]) == parameters(FUNCTIONS[name])


@pytest.mark.parametrize("name", [n for n in CLASSES if dataclasses.is_dataclass(CLASSES[n])])
def test_an_array_field_gives_its_shape(name):
    arrays = r'^    (\w+): .*\b(?:Floats|Ints|Bools)\b.*\n(?!    """\[)'
    assert re.findall(arrays, inspect.getsource(CLASSES[name]), re.MULTILINE) == []


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    assert set(PUBLIC) <= set(re.findall(r"^::: (\S+)$", pages, re.MULTILINE))


def test_an_undocumented_parameter_is_noticed():
    def scale(gain, factor):
        """Scale the gains by `factor`.

        Args:
            gain: The gains.
        """

    assert documented_parameters(scale) == ["gain"] != parameters(scale)
