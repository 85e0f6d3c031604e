"""Writes the samples of one release: run it in this folder, with that release first on the path.

python -P write.py 0.1    # commit 1c35b97
python -P write.py 0.2    # commit 3bd57e6
"""

import contextlib
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np

import rveaca_jax as rv
from rveaca_jax.cli import main

sys.path.append(os.getcwd())
import subjects as s

release = sys.argv[1]
Path(release).mkdir()
os.chdir(release)
facts = {}


def note(name, result):
    live = np.asarray(result.mask)
    facts[name] = {"n_evals": int(result.n_evals), "f": np.asarray(result.f)[live].tolist()}


def stopping(after, then):
    def simulate(x):
        if len(s.CALLS) == after:
            then()
        return s.simulate(x)

    s.CALLS.clear()
    return rv.problem(simulate, s.LOWER, s.UPPER, n_obj=2, host=True)


def interrupt():
    raise KeyboardInterrupt


def rveaca(words):
    assert main(words.split()) == 0


for name, problem in ("RVEA-CA", s.plain), ("RVEA-CA+", s.walled), ("MOEA/D-AWA", s.plain):
    file = f"jax_{name.replace('/', '')}"
    algorithm = rv.algorithms.get(name, pop_size=6)
    options = {"max_evals": 120, "checkpoint": f"{file}.npz", "callback": lambda now: now.n_evals >= 60}
    note(file, rv.minimize(0, problem, algorithm, **options))

plus = rv.rvea_ca_plus(6)
note("host", rv.minimize(0, stopping(27, interrupt), plus, max_evals=60, checkpoint="host.npz"))
facts["host"]["x"] = list(s.CALLS)
run = rv.AskTell(0, s.blind, plus, max_evals=60, checkpoint="asked.npz")
for _ in range(3):
    run.tell(np.transpose(s.wells(run.ask().T)))
facts["asked"] = {"x": np.asarray(run.ask()).tolist()}

rveaca("run ../subjects.py:hosted --algorithm RVEA --pop-size 6 --max-evals 24 --seeds 2 --out run")
os.remove("run/front.png")

if release == "0.2":

    def copy_as_a_kill_leaves_them():
        for suffix in "", ".journal":
            shutil.copy(f"live.npz{suffix}", f"killed.npz{suffix}")
        facts["killed"] = {"x": list(s.CALLS)}
        raise KeyboardInterrupt

    rv.minimize(0, stopping(27, copy_as_a_kill_leaves_them), plus, max_evals=60, checkpoint="live.npz")
    os.remove("live.npz")

    x = np.array([[0.25, 0.1], [0.75, 0.5]])
    options = {"max_evals": 22, "initial": (x, np.transpose(s.wells(x.T))), "checkpoint": "known.npz"}
    note("known", rv.minimize(0, s.hosted, rv.rvea(6, variation=s.blend), **options))
    surrogate = rv.rvea_ca_gp(6, batch_size=2, capacity=64)
    note("surrogate", rv.minimize(0, s.hosted, surrogate, max_evals=8, checkpoint="surrogate.npz"))

    Path("earlier.csv").write_text("oven,rise,flour,volume,cost\n200,1,rye,1210,1.1\n220,2,wheat,1400,1.3\n")
    rveaca("ask ../bread.py:problem --out lab --count 4 --max-evals 60 --pop-size 20 --initial earlier.csv")
    Path("back.csv").write_text("id,volume,cost,notes\n0,1300,1.2,too dark\n2,failed,,dropped it\n")
    rveaca("tell lab back.csv")
    rveaca("ask ../bread.py:limited --out limited --count 3 --max-evals 60 --pop-size 20")
    Path("back.csv").write_text("id,f1,f2,g1\n0,1,2,-1\n")
    rveaca("tell limited back.csv")
    for file in "earlier.csv", "back.csv":
        os.remove(file)
    for file in Path("lab/settings.json"), Path("limited/settings.json"):
        file.write_text(file.read_text().replace(str(Path.cwd().parent), "/bakery"))

    from pymoo.algorithms.moo.nsga2 import NSGA2

    algorithms = {"blended": {"name": "RVEA", "variation": s.blend}, "theirs": NSGA2, "RVEA-CA+": "RVEA-CA+"}
    problems = {"hosted": s.hosted, "walled": s.walled}
    study = rv.study.define(algorithms, problems, seeds=1, pop_size=6, max_evals=24)
    rv.study.run(study, "study", workers=1, progress=False)
    with contextlib.suppress(OSError):
        os.remove("study/.lock")

Path("facts.json").write_text(json.dumps(facts) + "\n")
print(rv.__file__)
