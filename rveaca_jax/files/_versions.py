"""The versions that saved results carry."""

import importlib.metadata
import platform


def software_versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("rveaca-jax", "jax", "jaxlib", "numpy")}
    return packages | {"python": platform.python_version()}
