"""What was written for a release, or stored by it, still works and gives the same answers."""

import ast
import doctest
import inspect
import json
import re
import shutil

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import pytest

import jaxalt as ja
from jaxalt import cli
from jaxalt.cli.model import read_model
from jaxalt.study import schema
from tests import manual, test_docs, test_docstrings
from tests.release import calls
from tests.release.calls import RELEASES


def read(path):
    return path.read_text(encoding="utf-8")


def files(pattern):
    return [path for release in RELEASES for path in sorted(release.glob(pattern))]


def name_of(path):
    release = next(each for each in RELEASES if each in path.parents)
    return f"{release.name}-{path.stem}"


def entries(pattern):
    """Each key of a JSON file with its value, for every release that changed or added it."""
    seen = []
    for path in files(pattern):
        for entry in json.loads(read(path)).items():
            if entry not in seen:
                seen.append(entry)
                yield pytest.param(*entry, id=f"{name_of(path)}-{entry[0]}")


def assert_keeps(found, old, rtol, where="result"):
    """`found` has every key and value of `old`. It may have more keys."""
    if isinstance(old, dict):
        assert not old.keys() - found.keys(), where
        for key, value in old.items():
            assert_keeps(found[key], value, rtol, f"{where}.{key}")
    elif isinstance(old, list):
        assert len(found) == len(old), where
        for index, value in enumerate(old):
            assert_keeps(found[index], value, rtol, f"{where}[{index}]")
    elif isinstance(old, float):
        assert found == pytest.approx(old, rel=rtol, abs=1e-9, nan_ok=True), where
    else:
        assert found == old, where


def assert_binds(function, old):
    """Every call that the signature `old` allowed gives the same arguments the same values."""
    arguments = ast.parse(f"def function{old}: pass").body[0].args
    signature = inspect.signature(function)
    positional = [argument.arg for argument in arguments.args]
    keywords = [argument.arg for argument in arguments.kwonlyargs]
    defaults = dict(zip(reversed(positional), reversed(arguments.defaults), strict=False))
    defaults |= {k: v for k, v in zip(keywords, arguments.kw_defaults, strict=True) if v}

    more = [None, None] if arguments.vararg else []
    bound = signature.bind(*positional, *more, **dict.fromkeys(keywords))
    assert [bound.arguments.get(name) for name in positional] == positional
    signature.bind(**dict.fromkeys(positional + keywords))
    signature.bind(**{name: None for name in positional + keywords if name not in defaults})
    for name, default in defaults.items():
        value = np.inf if ast.unparse(default) == "inf" else ast.literal_eval(default)
        assert value is ... or signature.parameters[name].default == value, name


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("name", "signature"), list(entries("names.json")))
def test_public_name_takes_the_same_calls(name, signature):
    module, name = name.split(":")
    item = getattr(calls.public_module(module), name)
    if signature:
        assert_binds(item, signature)


@pytest.mark.parametrize(("name", "number"), list(entries("statuses.json")))
def test_status_keeps_its_number(name, number):
    assert ja.Status[name].value == number


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "attributes"), list(entries("attributes.json")))
def test_documented_attributes_remain(kind, attributes):
    item = calls.OBJECTS[kind]()
    for name, signature in attributes.items():
        attribute = getattr(item, name)
        if signature:
            assert_binds(attribute, signature)


# Their defaults are filled in when the model is built.
OF_THE_MODEL = ("--formula", "--damage", "--limited")


def test_the_default_model_is_the_same():
    model = read_model(cli._parse(["fit", "data.csv"]))
    assert model == ja.Model("weibull", "1", damage="exposure", limited=False)


@pytest.mark.parametrize(("command", "flags"), list(entries("flags.json")))
def test_command_takes_the_same_flags(command, flags):
    found = calls.flags(command)
    for flag, old in flags.items():
        now = found.pop(flag)
        assert not now["choices"] or {*old["choices"]} <= {*now["choices"]}, flag
        assert now["required"] <= old["required"], flag
        for key in ("values", "repeats", "type"):
            assert now[key] == old[key], flag
        assert now["default"] == old["default"] or flag in OF_THE_MODEL, flag
    assert not [flag for flag, added in found.items() if added["required"]]


@pytest.mark.parametrize("path", files("study_keys.jsonl"), ids=name_of)
def test_study_takes_the_same_keys(path):
    studies = [json.loads(line) for line in read(path).splitlines()]
    assert studies
    for study in studies:
        schema.check(study)


def frozen_steps(path):
    # Release 0.1.0 has only Python, with a bare mark between the blocks.
    first, *rest = re.split(r"^# %% ?(.*)\n", read(path), flags=re.MULTILINE)
    marked = zip(["", *rest[::2]], [first, *rest[1::2]], strict=True)
    return [manual.Step(kind or "python", code) for kind, code in marked if code]


def is_within(steps, page):
    """Whether a page has all these steps, in their order."""
    rest = iter(page)
    return all(step in rest for step in steps)


def pages_that_no_other_test_runs():
    covered = [manual.steps(page) for page in test_docs.WITH_EXAMPLES]
    for path in reversed(files("manual/*.txt")):
        steps = frozen_steps(path)
        if not any(is_within(steps, page) for page in covered):
            covered.append(steps)
            yield pytest.param(steps, id=name_of(path))


@pytest.mark.slow
@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("steps", list(pages_that_no_other_test_runs()))
def test_manual_examples_give_their_stated_values(steps):
    names = {"ja": ja}
    for step in steps:
        manual.take(step, names)


def docstrings_that_no_other_test_runs():
    def text_of(examples):
        return [(example.source, example.want) for example in examples]

    covered = [text_of(live.values[0].examples) for live in test_docstrings.EXAMPLES]
    for path in files("docstrings.txt"):
        for section in read(path).split("# %% ")[1:]:
            name, text = section.split("\n", 1)
            examples = text_of(doctest.DocTestParser().get_examples(text))
            if examples not in covered:
                covered.append(examples)
                yield pytest.param(name, text, id=f"{path.parent.name}-{name}")


@pytest.mark.slow
@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize(("name", "text"), list(docstrings_that_no_other_test_runs()))
def test_docstring_example(name, text):
    module = calls.public_module(name.split(":")[0])
    names = {"ja": ja, "jax": jax, "jnp": jnp, "np": np}
    if module.__name__.startswith("jaxalt.papers."):
        names |= {public: getattr(module, public) for public in module.__all__}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("path", files("examples/*.toml"), ids=name_of)
def test_study_file_opens(path):
    study = ja.read_study(path)
    assert isinstance(study, ja.Study) or path.stem == "demonstration"
    assert callable(study.run)


@pytest.mark.slow
@pytest.mark.heavy_search
@pytest.mark.parametrize(
    "path", [path for path in files("results/*.json") if path.stem in calls.COMMANDS], ids=name_of
)
def test_json_keeps_every_key_and_value(path):
    found, old = calls.printed(path.parents[1], path.stem), json.loads(read(path))
    if optimum := old.get("optimum"):
        # Where each start ends is the search's own affair, but the best of them must not move.
        for each in (optimum, found["optimum"]):
            each["start_values"] = [min(filter(None, each["start_values"]))] * len(
                each["start_values"]
            )
            each["starts_agree"] = isinstance(each["starts_agree"], bool)
    assert_keeps(found, old, rtol=1e-6)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_stored_sweep_opens_and_resumes(release, tmp_path):
    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    values = json.loads(read(release / "results/sweep.json"))
    np.testing.assert_array_equal(ja.read_sweep(folder).values, values)
    max(folder.glob("part-*.npz")).unlink()
    assert ja.read_sweep(folder).done.sum() == 4
    np.testing.assert_allclose(calls.sweep(folder), values, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The mode wear dominates")
@pytest.mark.parametrize("path", files("fits/*.json"), ids=name_of)
def test_saved_fit_opens_and_gives_the_same_answers(path):
    old = json.loads(read(path.parents[1] / "results/fits.json"))[path.stem]
    assert_keeps(calls.answers(path.stem, ja.load_fit(path)), old, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "old"), list(entries("results/simulations.json")))
def test_seed_gives_the_same_simulation(name, old):
    assert_keeps(calls.simulated(name), old, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The mode wear dominates")
@pytest.mark.parametrize(("name", "old"), list(entries("results/bootstraps.json")))
def test_seed_gives_the_same_bootstrap_limits(name, old):
    assert_keeps(calls.bootstrapped(name), old, rtol=1e-6)
