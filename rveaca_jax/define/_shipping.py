"""Sending the user's functions to other processes."""

import contextlib
import functools
import io
import random
import sys
import sysconfig
import threading
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_CACHED = type(functools.cache(len))
_registering = threading.RLock()


def is_installed(file: str) -> bool:
    """Whether a module's file belongs to Python or to a package, and not to the user."""
    return file.startswith(_INSTALLED) or "site-packages" in file or "dist-packages" in file


@contextlib.contextmanager
def scripts_by_value() -> Iterator[None]:
    """Have cloudpickle send the code of the user's scripts, which another process may be unable to import."""
    with _registering:
        registered = cloudpickle.list_registry_pickle_by_value()
        scripts = [
            m for name, m in list(sys.modules.items()) if name not in registered and _is_script(name, m)
        ]
        for module in scripts:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in scripts:
                cloudpickle.unregister_pickle_by_value(module)


def packed(value: Any) -> bytes:
    """`value` with the scripts' code and globals as they are now or, failing that, with imports of them.

    A second pickle follows, which says in which modules that code belongs.
    """
    with contextlib.suppress(Exception), scripts_by_value():
        return _dumps(value)
    try:
        with _registering:
            return _dumps(value)
    except Exception as error:
        raise ValueError(
            f"The problem's functions cannot be sent to worker processes ({error}); open files, locks and "
            "connections inside the function, or pass a ThreadPoolExecutor as executor."
        ) from error


def holds_generator(value: Any) -> bool:
    """Whether `value`, or the scripts' code that it reaches, holds a random generator."""
    pickler = _Pickler(io.BytesIO())
    with contextlib.suppress(Exception), scripts_by_value():
        pickler.dump(value)
    return pickler.met_generator


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.members: dict[str, dict[str, Any]] = {"__main__": {}}
        self.met_generator = False

    def reducer_override(self, value: Any) -> Any:
        self.met_generator |= isinstance(value, np.random.BitGenerator | random.Random)
        if isinstance(value, _CACHED) and value.__module__ == "__main__":  # pickle would only send its name
            reduced = functools.lru_cache(value.cache_info().maxsize), (value.__wrapped__,)
        else:
            reduced = super().reducer_override(value)
        if reduced is not NotImplemented and isinstance(value, type | FunctionType | _CACHED):
            home = sys.modules.get(value.__module__)
            is_users = value.__module__ == "__main__" or _is_script(value.__module__, home)
            if is_users and getattr(home, name := getattr(value, "__name__", ""), None) is value:
                self.members.setdefault(value.__module__, {})[name] = value
        return reduced


def _dumps(value: Any) -> bytes:
    pickler = _Pickler(data := io.BytesIO())
    pickler.dump(value)
    main = getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", None)
    files = {name: getattr(sys.modules[name], "__file__", None) for name in pickler.members}
    pickler.dump((main, [(name, files[name], dict(own)) for name, own in pickler.members.items()]))
    return data.getvalue()


def _is_script(name: str, module: Any) -> bool:
    if "." in name or not isinstance(module, ModuleType):
        return False
    members = vars(module)
    file = str(members.get("__file__"))
    alone = members.get("__name__") == name and "__path__" not in members
    return alone and file.endswith(".py") and not is_installed(file)
