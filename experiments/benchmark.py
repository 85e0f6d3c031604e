"""Time our algorithms beside pymoo's and EvoX's on DTLZ2, at the paper's population sizes and budgets.

    python experiments/benchmark.py [SECTION ...] [--out experiments/results/benchmark.json]

Sections: peers, baseline, ways, lanes, device, stages, rivals, cores, start, scaling. Every measurement is a
fresh process without a compilation cache, pinned to one core (two for `cores` and `start`), so Linux is
needed. Run it on an idle machine and trust the ratios. `device` runs on whatever JAX finds, a GPU or TPU too.
`baseline` needs --baseline, the folder of another checkout of this library.
"""

import argparse
import functools
import importlib.util
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import pandas as pd

import rveaca_jax as rv

PAPER = {5: (210, 50_190), 10: (230, 100_050), 20: (230, 200_100)}
REPEATS = {5: 3, 10: 1, 20: 1}
CORES = sorted(os.sched_getaffinity(0))
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
SHORT = {"max_evals": 13 * PAPER[5][0]}  # twelve generations
OURS = ("RVEA-CA", "RVEA-CA+")


def in_process(arguments, cores=1, environment=None):
    """The lines that a fresh Python process on the first few cores prints, as they come."""
    with subprocess.Popen(
        ["taskset", "--cpu-list", ",".join(map(str, CORES[:cores])), sys.executable, *arguments],
        env=ENVIRONMENT | (environment or {}),
        cwd=Path(__file__).parent,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield from process.stdout
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)


def measure(kind, n_obj, cores=1, environment=None, **settings):
    pop_size, max_evals = PAPER[n_obj]
    settings = {"n_obj": n_obj, "pop_size": pop_size, "max_evals": max_evals} | settings
    kind = kind if "." in kind else f"libraries.{kind}"
    found = json.loads(list(in_process(["-m", "timing", kind, json.dumps(settings)], cores, environment))[-1])
    return found if isinstance(found, list) else settings | found


def beside_pymoo(n_obj, contenders):
    """Rows for the contenders, with their speed relative to pymoo's RVEA."""
    rows = [
        {"library": kind} | measure(kind, n_obj, algorithm=name, repeats=REPEATS[n_obj])
        for kind, name in contenders
    ]
    peer = rows[contenders.index(("pymoo", "RVEA"))]["seconds"]
    return [row | {"speed_vs_pymoo_rvea": peer / row["seconds"]} for row in rows]


def peers():
    contenders = [("ours", name) for name in ("RVEA-CA", "RVEA-CA+", "RVEA")]
    contenders += [("pymoo", "RVEA"), ("pymoo", "NSGA-III")]
    if importlib.util.find_spec("evox"):
        contenders.append(("evox", "RVEA"))
    return [row for n_obj in PAPER for row in beside_pymoo(n_obj, contenders)]


def rivals():
    names = [name for name in rv.algorithms.names() if name not in (*OURS, "RVEA-CA-GP", "RVEA")]
    return beside_pymoo(10, [("pymoo", "RVEA"), ("pymoo", "NSGA-III"), *(("ours", name) for name in names)])


def baseline(checkout):
    """This checkout beside another, with all of the processor's instructions and with AVX2 alone."""

    def pair(name, n_obj, isa):
        flags = {"XLA_FLAGS": f"--xla_cpu_max_isa={isa}"} if isa != "native" else {}
        run = functools.partial(measure, "ours", n_obj, 1, algorithm=name, repeats=REPEATS[n_obj] + 2)
        # They share the core, so that a machine whose speed drifts treats both alike.
        with ThreadPoolExecutor(2) as pool:
            old, new = pool.map(run, [flags | {"PYTHONPATH": str(checkout.resolve())}, flags])
        return new | {"isa": isa} | {f"old_{key}": old[key] for key in ("compile", "seconds", "igd_plus")}

    cases = [*(("RVEA-CA", n_obj) for n_obj in PAPER), ("RVEA-CA+", 5)]
    return [pair(*case, isa) for isa in ("native", "AVX2") for case in cases]


def ways():
    names = ("minimize", "minimize in jit", "scan over step in jit", "step in a Python loop", "AskTell")
    return [measure("calls.way", 5, name=name) for name in names]


def lanes(names):
    """Cases are (what varies, lanes, the user's jit, forms). Each compiles anew, so ours get most."""
    few, nested = [("seeds", 4, True, "native")], [("problems × seeds", 32, True, "native")]
    more = [("settings", 32, False, "native"), ("problems", 4, False, "native")]
    own = {
        "RVEA-CA": {"cases": [*few, *nested, *more, ("seeds", 8, True, "accelerator")]},
        "RVEA-CA+": {"cases": few + nested + more},
        "RVEA-CA-GP": {"cases": few, "pop_size": 20, "max_evals": 60},
    }
    settings = {name: SHORT | own.get(name, {"cases": nested}) for name in names}
    return [row for name in names for row in measure("calls.lanes", 5, algorithm=name, **settings[name])]


def device():
    cases = [("seeds", n, True, "native") for n in (8, 64)]
    return [
        row
        for name in OURS
        for row in measure("calls.lanes", 5, len(CORES), algorithm=name, cases=cases, **SHORT)
    ]


def stages():
    return [measure("stages.profile", n_obj) for n_obj in PAPER]


def cores():
    return [
        {"cores": n} | measure("many", n_obj, cores=n, seeds=31) for n_obj, n in ((5, 1), (5, 2), (20, 2))
    ]


def start():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("cold", "second", "third", "fourth"):
            command = f"-m rveaca_jax run MaF7 --objectives 5 --seeds 1 --out {folder}/{kind}".split()
            began = time.perf_counter()
            lines = in_process(command, 2, {"XDG_CACHE_HOME": folder})
            (scores,) = [time.perf_counter() - began for line in lines if line.startswith("IGD+")]
            rows.append({"start": kind, "scores": scores, "seconds": time.perf_counter() - began})
    return rows


def scaling():
    """100 generations at N = D = 200, and then ten times each."""
    sizes = [(200, 200, 100), (2_000, 200, 100), (200, 2_000, 100), (200, 200, 1_000)]
    return [
        measure("ours", 5, algorithm="RVEA-CA", pop_size=n, n_var=d, max_evals=n * generations, repeats=1)
        for n, d, generations in sizes
    ]


SECTIONS = {
    section.__name__: section
    for section in (peers, baseline, ways, lanes, device, stages, rivals, cores, start, scaling)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all but device")
    parser.add_argument("--baseline", type=Path, help="another checkout, for the section of that name")
    parser.add_argument("--out", type=Path, help="a JSON file in which to replace these sections")
    parser.add_argument(
        "--algorithms", nargs="+", default=rv.algorithms.names(), help="for the section lanes"
    )
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    if "baseline" in args.sections and not (args.baseline and (args.baseline / "rveaca_jax").is_dir()):
        parser.error("the section baseline needs --baseline, the folder of another checkout")
    usual = [name for name in SECTIONS if name != "device" and (name != "baseline" or args.baseline)]
    results = json.loads(args.out.read_text()) if args.out and args.out.exists() else {}
    results["versions"] = {
        "python": platform.python_version(),
        "jax": version("jax"),
        "pymoo": version("pymoo"),
    }
    for name in args.sections or usual:
        results[name] = SECTIONS[name](
            *{"baseline": [args.baseline], "lanes": [args.algorithms]}.get(name, [])
        )
        print(
            f"\n{name}\n{pd.DataFrame(results[name]).to_string(index=False, float_format='%.3g')}", flush=True
        )
        if args.out:
            args.out.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
