"""What keeping the record costs, in CPU time, side by side with another checkout.

python -m experiments.host_overhead PATH_TO_OTHER_CHECKOUT
"""

import csv
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

N_EVALS, N_ROWS, REPEATS = 100_000, 2_000, 5

RUN = f"""
import sys, time
import rveaca_jax as rv

problem = rv.problem(lambda x: (x[0], 1 - x[0] + x[1:] @ x[1:]), 0, 1, n_var=10, n_obj=2, host=True)
rv.minimize(0, problem, rv.rvea_ca_plus(100), max_evals=2_000)
for checkpoint in None, "run":
    began = time.process_time()
    rv.minimize(0, problem, rv.rvea_ca_plus(100), max_evals={N_EVALS}, checkpoint=checkpoint)
    print(1e3 * (time.process_time() - began) / {N_EVALS})
"""
LAB = "import rveaca_jax as rv\nproblem = rv.problem(None, 0, 1, n_var=5, n_obj=2)\n"


def python(checkout, folder, *words):
    """What it printed, and the CPU seconds that it took."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(checkout)}, "stdout": subprocess.PIPE}
    printed = subprocess.run([sys.executable, *words], check=True, text=True, **options).stdout
    return printed, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def fill_lab(checkout, folder):
    """A lab with all but six of its rows told, and those six in last.csv."""
    (folder / "bench.py").write_text(LAB)
    sizes = f"--algorithm rvea --pop-size {N_ROWS} --count {N_ROWS} --max-evals {20 * N_ROWS}"
    python(checkout, folder, *f"-m rveaca_jax ask bench.py:problem --out full {sizes}".split())
    header, *rows = csv.reader((folder / "full/todo.csv").read_text(encoding="utf-8-sig").splitlines())
    rows = [[*row[:6], row[1], row[2], ""] for row in rows]
    for name, part in ("most.csv", rows[:-6]), ("last.csv", rows[-6:]):
        (folder / name).write_text("".join(",".join(row) + "\n" for row in [header, *part]))
    python(checkout, folder, "-m", "rveaca_jax", "tell", "full", "most.csv")


def tell_seconds(checkout, folder):
    shutil.rmtree(folder / "lab", ignore_errors=True)
    shutil.copytree(folder / "full", folder / "lab")
    return python(checkout, folder, "-m", "rveaca_jax", "tell", "lab", "last.csv")[1]


def main(other):
    with tempfile.TemporaryDirectory() as mine, tempfile.TemporaryDirectory() as theirs:
        sides = (Path(__file__).parents[1], Path(mine)), (Path(other).resolve(), Path(theirs))
        plain, saved = zip(*(map(float, python(*side, "-c", RUN)[0].split()) for side in sides), strict=True)
        for side in sides:
            fill_lab(*side)
        tells = zip(*([tell_seconds(*side) for side in sides] for _ in range(REPEATS)), strict=True)
        figures = {
            f"ms for each of {N_EVALS:,} host evaluations": plain,
            "the same with a checkpoint": saved,
            f"s for rveaca tell on {N_ROWS:,} rows": list(map(statistics.median, tells)),
        }
    for name, (ours, peer) in figures.items():
        print(f"{name}: {ours:.3f}, against {peer:.3f} (ratio {ours / peer:.2f})")


if __name__ == "__main__":
    main(sys.argv[1])
