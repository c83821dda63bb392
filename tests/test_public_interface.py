"""What editors, `help` and type checkers see of every public name."""

import doctest
import inspect
import re
import typing
import warnings

import pytest
from pydantic import BaseModel

import volspill as vs
from tests.release.programs import plain
from volspill.models.estimator import Estimator
from volspill.settings import Settings

PUBLIC = {
    f"{package.__name__.removeprefix('volspill').lstrip('.')}.{name}".lstrip("."): getattr(package, name)
    for package in (vs, vs.simulate)
    for name in package.__all__
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value) and not issubclass(value, Exception)}
# These take names that only the result or the method can tell: labels of dimensions, roles of series, and
# the arguments of the function that a grid calls.
OPEN_ENDED = {"plot": "labels", "spillover_table": "labels", "extend": "series", "grid": "settings"}
BASES = {"Method", "Model", "DailyInput", "FileInput"}  # their subclasses give the parameters


def section(value, title):
    found = re.search(rf"^{title}:\n(.*?)(?=\n\n\S|\Z)", inspect.getdoc(value), re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.parametrize("name", FUNCTIONS)
def test_signature_names_and_types_every_setting(name):
    function = FUNCTIONS[name]
    parameters = inspect.signature(function).parameters
    assert [key for key, each in parameters.items() if each.kind == each.VAR_KEYWORD] in ([], [OPEN_ENDED.get(name)])
    assert not [key for key, each in parameters.items() if each.annotation in (typing.Any, each.empty)]
    if (settings := getattr(function, "settings", None)) is None:
        return
    for key, field in settings.model_fields.items():
        for spelling in {key, settings.released_names.get(key, key)}:
            default = parameters[spelling].default
            if field.is_required():
                assert default is inspect.Parameter.empty, spelling
            elif default is not None or not (field.default in ({}, []) or isinstance(field.default, BaseModel)):
                assert plain(default) == plain(field.default), spelling
            assert choices(field.annotation) <= choices(parameters[spelling].annotation), spelling


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    return set().union(*map(choices, typing.get_args(annotation)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_signature_mentions_only_exported_classes(name):
    def classes(annotation):
        own = inspect.isclass(annotation) and annotation.__module__.startswith("volspill")
        return {annotation} if own else set().union(*map(classes, typing.get_args(annotation)))

    signature = inspect.signature(FUNCTIONS[name])
    for annotation in (signature.return_annotation, *(each.annotation for each in signature.parameters.values())):
        assert classes(annotation) <= set(filter(inspect.isclass, PUBLIC.values()))


@pytest.mark.parametrize("name", FUNCTIONS | CLASSES)
def test_docstring_is_whole(name):
    value = PUBLIC[name]
    text, described = inspect.getdoc(value), section(value, "Args") + "\n" + section(value, "Attributes")
    parameters = set() if name in BASES else set(inspect.signature(value).parameters) - {"kind"}
    assert set(re.findall(r"(?m)^    \**(\w+): \S", described)) >= parameters
    assert ">>>" in section(value, "Example") and not re.search(r"docs/|\.md\b", text)
    if name in FUNCTIONS and inspect.signature(value).return_annotation is not None:
        assert section(value, "Returns")
    settings = getattr(value, "settings", Settings)
    if name in FUNCTIONS and issubclass(settings, Estimator):
        assert settings.variables and all(f"`{key}`" in section(value, "Returns") for key in settings.variables)
        assert section(value, "References") or name == "describe"
    if name in CLASSES and issubclass(value, vs.Model) and name not in BASES:
        assert section(value, "References")


@pytest.mark.parametrize("name", FUNCTIONS | CLASSES)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("volspill.registry._registered", {"step": {}, "model": {}})
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"vs": vs}, name, None, None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.VolspillWarning)
        failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_every_method_has_a_public_function():
    from volspill.registry import _OWN, find

    faced = [getattr(function, "settings", None) for function in FUNCTIONS.values()]
    assert [kind for kind in _OWN["step"] if kind != "daily" and not {*find("step", kind).__mro__} & {*faced}] == []


def test_models_take_their_main_setting_by_position():
    assert vs.VAR(3) == vs.VAR(lags=3) and vs.Wavelet("d4", 2) == vs.Wavelet(filter="d4", levels=2)
    for wrong in (lambda: vs.VAR(2, 8), lambda: vs.VAR(2, lags=2)):
        with pytest.raises(vs.InputError, match="VAR takes lags by position"):
            wrong()


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(vs.InputError, match='Did you mean "ar_lags"') as error:
        vs.dcc([], ar_lag=1)
    assert isinstance(error.value, TypeError)
