"""Time our algorithms beside pymoo's and EvoX's on DTLZ2, at the paper's population sizes and budgets.

    python experiments/benchmark.py [SECTION ...] [--out experiments/results/benchmark.json]

Sections: first, edits, peers, ways, devices, lanes, device, stages, rivals, cores, scaling. Every measurement
is a fresh process pinned to one core (two for `first`, `devices` and `cores`), so Linux is needed. It begins
with no stored programs. Run it on an idle machine and trust the ratios. `device` runs on whatever JAX finds,
a GPU or TPU too. With --baseline, `first`, `edits` and `peers` measure another checkout of this library too.
"""

import argparse
import importlib.util
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from timing.waiting import PEER

import rveaca_jax as rv

PAPER = {5: (210, 50_190), 10: (230, 100_050), 15: (240, 150_000), 20: (230, 200_100)}
CORES = sorted(os.sched_getaffinity(0))
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
SHORT = {"max_evals": 13 * PAPER[5][0]}  # twelve generations
OURS = ("RVEA-CA", "RVEA-CA+")


def in_process(arguments, cores=1, environment=None):
    """The lines that a fresh Python process on the first few cores prints, as they come."""
    with subprocess.Popen(
        ["taskset", "--cpu-list", ",".join(map(str, CORES[:cores])), sys.executable, *arguments],
        env=ENVIRONMENT | {"RVEACA_CACHE": "off"} | (environment or {}),
        cwd=Path(__file__).parent,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield from process.stdout
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)


def measure(kind, n_obj=None, cores=1, environment=None, **settings):
    if n_obj is not None:
        settings = (
            dict(zip(("n_obj", "pop_size", "max_evals"), (n_obj, *PAPER[n_obj]), strict=True)) | settings
        )
    kind = kind if "." in kind else f"libraries.{kind}"
    found = json.loads(list(in_process(["-m", "timing", kind, json.dumps(settings)], cores, environment))[-1])
    return found if isinstance(found, list) else settings | found


def in_turns(runs):
    """What each `run(environment)` returns. Processes take turns call by call, so drift hits all alike."""
    with tempfile.NamedTemporaryFile() as lock, ThreadPoolExecutor(len(runs)) as pool:
        return list(pool.map(lambda run: run({"TURNS": lock.name}), runs))


def beside_baseline(run, programs, baseline):
    """`run(program, environment)` for each; ours have the baseline's figures under "old"."""
    ours = [program for program in programs if baseline and program[-1] in OURS]
    cases = [(program, {}) for program in programs]
    cases += [(program, {"PYTHONPATH": str(baseline.resolve())}) for program in ours]
    rows = in_turns([lambda turns, case=case: run(*case[0], case[1] | turns) for case in cases])
    for program, old in zip(ours, rows[len(programs) :], strict=True):
        rows[programs.index(program)]["old"] = old
    return rows[: len(programs)]


def first(baseline):
    """The first call ever by the clock, on two cores; then the same script's CPU seconds on one.

    Each figure is the median of three rounds, in which the programs take turns.
    """

    def starts(program, checkout=None):
        with tempfile.TemporaryDirectory() as folder:
            script = ["-m", "timing.waiting", program]
            environment = {"RVEACA_CACHE": folder} | (
                {"PYTHONPATH": str(checkout.resolve())} if checkout else {}
            )
            (seconds,) = in_process(script, 2, environment)
            if checkout:  # it kept nothing
                return {"first": float(seconds)}
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            list(in_process(script, 1, environment))
            return {
                "first": float(seconds),
                "script": sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before,
            }

    cases = [(name, own) for name in OURS for own in {None, baseline}] + [(PEER, None)]
    rounds = [{case: starts(*case) for case in cases} for _ in range(3)]
    found = {case: pd.DataFrame(own[case] for own in rounds).median().to_dict() for case in cases}
    old = {name: {"old": found[name, baseline]} for name in OURS if baseline}
    return [{"program": name} | found[name, None] | old.get(name, {}) for name in (*OURS, PEER)]


def edits(baseline):
    def row(name, environment):
        n_edits = 1 if "PYTHONPATH" in environment else 15 if name == PEER else 50
        return measure("waiting.edits", environment=environment, program=name, n_edits=n_edits)

    return beside_baseline(row, [(name,) for name in (*OURS, PEER)], baseline)


def beside_pymoo(n_obj, contenders, baseline=None):
    """Rows for the contenders, with their speed relative to pymoo's RVEA."""

    def row(kind, name, environment):
        repeats = 7 if n_obj == 5 else 3
        return {"library": kind} | measure(kind, n_obj, 1, environment, algorithm=name, repeats=repeats)

    rows = beside_baseline(row, contenders, baseline)
    peer = rows[contenders.index(("pymoo", "RVEA"))]["seconds"]
    return [row | {"speed_vs_pymoo_rvea": peer / row["seconds"]} for row in rows]


def peers(baseline):
    contenders = [*(("ours", name) for name in (*OURS, "RVEA")), ("pymoo", "RVEA")]
    if importlib.util.find_spec("evox"):
        contenders.append(("evox", "RVEA"))
    return [row for n_obj in (5, 15, 20) for row in beside_pymoo(n_obj, contenders, baseline)]


def rivals():
    names = [name for name in rv.algorithms.names() if name not in (*OURS, "RVEA-CA-GP", "RVEA")]
    return beside_pymoo(10, [("pymoo", "RVEA"), ("pymoo", "NSGA-III"), *(("ours", name) for name in names)])


def ways():
    return [row for name in OURS for row in measure("calls.ways", 5, algorithm=name)]


def devices():
    return measure("calls.devices", 5, 2, {"JAX_NUM_CPU_DEVICES": "2"})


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


def scaling():
    """100 generations at N = D = 200, and then ten times each."""
    sizes = [(200, 200, 100), (2_000, 200, 100), (200, 2_000, 100), (200, 200, 1_000)]
    return [
        measure("ours", 5, algorithm="RVEA-CA", pop_size=n, n_var=d, max_evals=n * generations, repeats=1)
        for n, d, generations in sizes
    ]


SECTIONS = {
    section.__name__: section
    for section in (first, edits, peers, ways, devices, lanes, device, stages, rivals, cores, scaling)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all but device")
    parser.add_argument("--baseline", type=Path, help="the folder of another checkout")
    parser.add_argument("--out", type=Path, help="a JSON file in which to replace these sections")
    parser.add_argument(
        "--algorithms", nargs="+", default=rv.algorithms.names(), help="for the section lanes"
    )
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    if args.baseline and not (args.baseline / "rveaca_jax").is_dir():
        parser.error("--baseline must be the folder of another checkout")
    usual = [name for name in SECTIONS if name != "device"]
    options = dict.fromkeys(("first", "edits", "peers"), (args.baseline,)) | {"lanes": (args.algorithms,)}
    results = json.loads(args.out.read_text()) if args.out and args.out.exists() else {}
    results["versions"] = {
        "python": platform.python_version(),
        "jax": version("jax"),
        "pymoo": version("pymoo"),
    }
    for name in args.sections or usual:
        results[name] = SECTIONS[name](*options.get(name, ()))
        print(
            f"\n{name}\n{pd.json_normalize(results[name]).to_string(index=False, float_format='%.3g')}",
            flush=True,
        )
        if args.out:
            args.out.write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
