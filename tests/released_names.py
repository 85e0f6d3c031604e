"""Every public name with its arguments, members and flags. Run it to print a release's, as JSON."""

import argparse
import dataclasses
import importlib
import inspect
import json

from rveaca_jax import cli

PACKAGES = ("rveaca_jax", "rveaca_jax.cli", "rveaca_jax.integrations.optuna")


def arguments(function):
    """The names in order, with a * before those that go by keyword only and a = after optional ones."""
    parameters = inspect.signature(function).parameters.values()
    return ["*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in parameters]


def members(cls):
    """Those that we wrote, and not the ones inherited from a library."""
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    ours = [name for base in cls.__mro__ if base.__module__.startswith("rveaca_jax") for name in vars(base)]
    return [name for name in (*fields, *ours) if not name.startswith("_") or name == "__init__"]


def public_names():
    found, modules = {}, [importlib.import_module(name) for name in PACKAGES]
    for module in modules:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(value) if callable(value) and not inspect.isclass(value) else []
            if inspect.ismodule(value):
                modules.append(value)
            for member in members(value) if inspect.isclass(value) else ():
                own = getattr(value, member, None)
                found[f"{path}.{member}"] = arguments(own) if inspect.isroutine(own) else []
    return found


def flags():
    found = {}
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"rveaca_jax.cli._{command}").add_arguments(parser)
        found[command] = [flag for action in parser._actions for flag in action.option_strings]
    return found


if __name__ == "__main__":
    print(json.dumps({"names": public_names(), "flags": flags()}))
