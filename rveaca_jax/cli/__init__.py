"""The `rveaca` command.

Each command is a module `_<command>.py` with `add_arguments(parser)` and `execute(args) -> int`, whose
docstring is its help.
"""

import argparse
import atexit
import gc
import importlib.metadata
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import jax

from rveaca_jax.core import EvaluationError, known_name

__all__ = ["main"]

COMMANDS = ("run", "ask", "tell", "study", "report", "score", "plot", "explore")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Args:
        argv: its words, without "rveaca"; by default those of the command line.

    Returns:
        The exit status: 2 for bad input, 130 after Ctrl-C.

    Examples:
        >>> from rveaca_jax.cli import main
        >>> np.savetxt("front.dat", [[1, 3], [3, 1]])
        >>> main(["score", "front.dat", "--reference-point", "4", "4"])
        points       2
        hypervolume  5
        Reference point: 4 4
        0
    """
    if argv is None:
        _collect_garbage_rarely()
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        args = _parser(words).parse_args(words)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(args.execute(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError, EvaluationError) as error:
        if os.environ.get("RVEACA_TRACEBACK"):
            raise
        named_file = isinstance(error, OSError) and error.filename is not None
        _say("error", f"{error.filename}: {error.strerror}." if named_file else error)  # type: ignore[union-attr]
        return 2
    except KeyboardInterrupt:
        print("rveaca: interrupted.", file=sys.stderr)
        return 130


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="rveaca", description="Many-objective optimisation in JAX.", allow_abbrev=False)
    version = importlib.metadata.version("rveaca-jax")
    parser.add_argument("--version", action="version", version=f"rveaca {version}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Only the command that was asked for is imported: start-up time counts.
    for name in COMMANDS if words[0].startswith("-") else [known_name("command", words[0], COMMANDS)]:
        module = importlib.import_module(f"{__name__}._{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=text.partition("\n")[0],
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def _collect_garbage_rarely() -> None:
    """Tracing makes many lasting objects, and searching them for cycles takes a fifth of a short run."""
    gc.freeze()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _say(kind: str, message: object) -> None:
    line = "".join(c if c.isprintable() else " " for c in str(message))
    print(f"rveaca: {kind}: {line}", file=sys.stderr)
