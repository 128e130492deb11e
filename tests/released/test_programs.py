"""A program written against a release keeps working."""

import ast
import importlib
import inspect
import json
import re
import subprocess
import sys

import numpy as np
import pytest
import typer

from bench.runner.planning.scenario import Scenario
from dispatch.config import load_line
from firmware.config import load_config
from firmware.config.loader import load_model
from quakegate.cli import build_app


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def logger_csv(tmp_path):
    """Twenty seconds at 200 Hz, in g."""
    seconds = np.arange(4000) / 200
    wave_g = 0.1 * np.sin(2 * np.pi * seconds) * (seconds > 5)
    path = tmp_path / "logger.csv"
    np.savetxt(path, np.outer(wave_g, [1, 0.5, 0.2]), delimiter=",", header="NS,EW,UD", comments="")
    return path


def test_every_import_path_works_in_a_fresh_interpreter(release, tmp_path):
    names = (release / "modules.txt").read_text().split()
    lines = [f"import {name}; {name}" for name in names]
    lines += ["from {} import {}".format(*name.rsplit(".", 1)) for name in reversed(names) if "." in name]
    python("-c", "\n".join(lines), cwd=tmp_path)


def test_an_old_name_is_the_same_module_and_an_unknown_one_is_still_missing():
    from drivers.records import Record
    from firmware.line import store

    assert store is importlib.import_module("dispatch.storage.database")
    assert Record is importlib.import_module("formats.records").Record
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("firmware.line.nothing")


def test_the_old_way_to_start_it_works(tmp_path):
    assert "replay" in python("-m", "firmware", "--help", cwd=tmp_path)


def _public(body):
    """Functions and classes. A kernel's compiled parts can be called only by that kernel."""
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            compiled = "part" in map(ast.unparse, node.decorator_list)
            if not compiled and (not node.name.startswith("_") or node.name == "__init__"):
                yield node


def _broken(node, owner, where):
    where = f"{where}.{node.name}"
    if not hasattr(owner, node.name):
        yield f"{where} is gone"
    elif isinstance(node, ast.ClassDef):
        for method in _public(node.body):
            yield from _broken(method, getattr(owner, node.name), where)
    elif inspect.isfunction(function := getattr(owner, node.name)):
        now = inspect.signature(function)
        names = [argument.arg for argument in node.args.args]
        required = len(names) - len(node.args.defaults)
        keywords = {argument.arg: None for argument in node.args.kwonlyargs}
        try:
            assert list(now.parameters)[: len(names)] == names, "its arguments have changed"
            now.bind(*names[:required], **keywords)
        except (AssertionError, TypeError) as error:
            yield f"{where}: {error}"


def test_functions_and_classes_take_the_arguments_that_they_took(release, source):
    broken = []
    for name in (release / "modules.txt").read_text().split():
        if ".cli." in name:
            continue  # a command's interface is its flags
        path = source / name.replace(".", "/")
        tree = ast.parse((path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text())
        for node in _public(tree.body):
            broken += _broken(node, importlib.import_module(name), name)
    assert broken == []


def test_every_flag_is_still_taken(release):
    root = typer.main.get_command(build_app())
    for line in (release / "flags.txt").read_text().splitlines():
        words, _, flags = line.partition(":")
        command = root
        for word in words.split():
            command = command.commands[word]
        assert set(flags.split()) <= {flag for option in command.params for flag in option.opts}, words


def test_replay_prints_the_same_keys(release, quakegate, logger_csv):
    printed = json.loads(quakegate("replay", logger_csv, "--rate=200", "--unit=g", "--json").stdout)
    assert set(json.loads((release / "replay-keys.json").read_text())) <= set(printed)


def test_the_example_configurations_load(release, source):
    examples = list((release / "examples").glob("*.toml"))
    assert examples
    for path in examples:
        if not path.name.startswith("line"):
            assert any("stop" in rule.relays for rule in load_config(path).alarm_rules)
    assert load_line(source / "deploy/examples/line.toml").gateways.names


def test_the_manuals_python_runs(source, logger_csv):
    downloads = logger_csv.with_name("downloads")
    downloads.mkdir()
    rows = "".join(f"{number / 100:.2f},{number % 7},{number % 5},{number % 3}\n" for number in range(500))
    (downloads / "a.csv").write_text("time (s),NS (gal),EW (gal),UD (gal)\n" + rows)
    manual = "".join(path.read_text() for path in sorted(source.glob("docs/*.md")))
    programs = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert programs
    assert python("-c", "\n".join(programs), cwd=logger_csv.parent)


def test_the_bench_scenarios_load(source):
    paths = list(source.glob("bench/scenarios/*/*.toml"))
    assert paths
    for path in paths:
        load_model(path, Scenario)
