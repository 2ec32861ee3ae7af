"""Freezes a release. It is run once, from the root, before that release's code is changed:

    python -m tests.release.record

It keeps only the results that no earlier release has. Never record again to make a test pass: a
difference is a broken promise.
"""

import doctest
import importlib
import inspect
import json
import math
import pkgutil
import re
import shutil
from pathlib import Path

import jaxalt as ja
from jaxalt import cli
from jaxalt.study import schema
from tests import manual
from tests.release import calls

RELEASE = Path(ja.__file__).parents[1]
FROZEN = Path(__file__).resolve().parent / ja.__version__
EARLIER = [release for release in calls.RELEASES if release.name != FROZEN.name]
PAGES = [RELEASE / "README.md", *sorted(RELEASE.glob("docs/**/*.md"))]
PAPERS = ["bai_kim_lee", "choi_yum", "figures", "ma_meeker", "nelson", "reproduction"]
MODULES = ["jaxalt", "jaxalt.patterns", "jaxalt.plot", *(f"jaxalt.papers.{p}" for p in PAPERS)]
# The package makes these, and a user only reads them.
RESULTS = {"Data", "Fit", "Limits", "Optimum", "Reproduction", "Review", "Status", "Study"}
# The manual has these words in other senses.
UNDOCUMENTED = {
    "Group": ["check"],
    "Law": ["quantile"],
    "Model": ["parameters", "sigma", "start"],
    "Plan": ["check"],
}


def write(path, text):
    (FROZEN / path).parent.mkdir(parents=True, exist_ok=True)
    (FROZEN / path).write_text(text, encoding="utf-8")


def write_json(path, value):
    write(path, json.dumps(value, indent=1) + "\n")


def copy_examples():
    # As .txt, the Python is safe from formatters.
    for page in PAGES:
        if found := manual.steps(page):
            write(
                f"manual/{page.stem}.txt", "".join(f"# %% {kind}\n{code}" for kind, code in found)
            )
    for path in (RELEASE / "jaxalt/examples").iterdir():
        if path.suffix in (".csv", ".toml"):
            write(f"examples/{path.name}", path.read_text(encoding="utf-8"))


def copy_docstrings():
    sections = []
    for found in pkgutil.walk_packages(ja.__path__, "jaxalt."):
        if found.name.endswith("__main__"):
            continue
        for test in doctest.DocTestFinder().find(importlib.import_module(found.name)):
            name = test.name.removeprefix(f"{found.name}.")
            owner = next((module for module in MODULES[3:] if module == found.name), "jaxalt")
            for part in ("patterns", "plot"):
                owner = f"jaxalt.{part}" if f".{part}." in found.name else owner
            if test.examples:
                lines = [f"# %% {owner}:{name}\n"]
                for example in test.examples:
                    lines += [">>> ", example.source[:-1].replace("\n", "\n... "), "\n"]
                    lines.append(example.want)
                sections.append("".join(lines))
    write("docstrings.txt", "\n".join(sections))


def signature(function):
    """A call's arguments in Python's own notation. `...` stands for a default that is an object."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and not isinstance(default, int | float | str | None):
            default = ...
        parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def record_names():
    names = {}
    for module_name in MODULES:
        module = calls.public_module(module_name)
        for name in module.__all__:
            item = getattr(module, name)
            is_exception = isinstance(item, type) and issubclass(item, Exception)
            is_called = callable(item) and not is_exception and name not in RESULTS
            names[f"{module_name}:{name}"] = signature(item) if is_called else None
    write_json("names.json", names)


def record_attributes():
    """Those that the manual uses, or that the docstring of the class or its maker names."""
    pages = "".join(page.read_text() for page in PAGES if page.stem != "architecture")
    docstrings = "".join(getattr(ja, name).__doc__ or "" for name in ja.__all__)
    kinds = {}
    for kind, make in calls.OBJECTS.items():
        item = make()
        text = pages + docstrings + (item.__doc__ or "")
        kinds[kind] = {
            name: signature(getattr(item, name)) if inspect.ismethod(getattr(item, name)) else None
            for name in dir(item)
            if not name.startswith("_")
            and name not in UNDOCUMENTED.get(kind, ())
            and re.search(rf"`{name}[`(]|\w\.{name}\b|\)\.{name}\b", text)
        }
    write_json("attributes.json", kinds)
    write_json("statuses.json", {status.name: status.value for status in ja.Status})


def record_flags():
    write_json("flags.json", {command: calls.flags(command) for command in cli._COMMANDS})


# A value of each type that a key of a study may take.
VALUES = ["a", "estimate", True, 2, 0.5, math.inf, [1, 2], [0.5, 1, 2], ["a"], [[1, 2]]]


def admitted(kind):
    """The values for a key, which between them use every key within it."""
    if isinstance(kind, schema.Kind):
        return [value for value in VALUES if kind.admits(value)]
    if isinstance(kind, schema.Either):
        return admitted(kind.plain) + admitted(kind.table)
    if isinstance(kind, schema.Named):
        return [{"name": value} for value in admitted(kind.item)]
    if isinstance(kind, schema.Several):
        return [[value] for value in admitted(kind.item)]
    return [{key: value} for key, own in kind.items() for value in admitted(own)]


def record_study_keys():
    write("study_keys.jsonl", "".join(f"{json.dumps(each)}\n" for each in admitted(schema.KEYS)))


def record_saved_fits():
    (FROZEN / "fits").mkdir(exist_ok=True)
    answers = {}
    for name, (fitted, _) in calls.SAVED_FITS.items():
        fit = fitted()
        fit.save(FROZEN / f"fits/{name}.json")
        answers[name] = calls.answers(name, fit)
    write_json("results/fits.json", answers)


def unrecorded(names, file):
    earlier = (release / f"results/{file}.json" for release in EARLIER)
    known = {name for path in earlier for name in json.loads(path.read_text())}
    return [name for name in names if name not in known]


def record_results():
    shutil.rmtree(FROZEN / "sweep", ignore_errors=True)
    write_json("results/sweep.json", calls.sweep(FROZEN / "sweep").tolist())
    for file, names, result in (
        ("simulations", calls.SIMULATIONS, calls.simulated),
        ("bootstraps", calls.BOOTSTRAPS, calls.bootstrapped),
    ):
        write_json(f"results/{file}.json", {name: result(name) for name in unrecorded(names, file)})


def record_commands():
    for name in calls.COMMANDS:
        if not any((release / f"results/{name}.json").exists() for release in EARLIER):
            write_json(f"results/{name}.json", calls.printed(FROZEN, name))


if __name__ == "__main__":
    copy_examples()
    copy_docstrings()
    record_names()
    record_flags()
    record_study_keys()
    record_saved_fits()
    record_results()
    record_attributes()
    record_commands()
