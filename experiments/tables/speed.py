"""Tables of the benchmark."""

import json

from experiments.tables.common import (
    RESULTS,
    markdown,
)


def _rows(section):
    return json.loads((RESULTS / "benchmark.json").read_text())[section]


def _benchmark(section, **columns):
    return markdown({title: form.format(**row) for title, form in columns.items()} for row in _rows(section))


_COSTS = {"Run, s": "{seconds:.3g}", "First call, s": "{compile:.1f}", "Peak MB": "{peak_mb:.0f}"}
_TIMINGS = {
    "Program": "{library} {algorithm}",
    "Speed": "{speed_vs_pymoo_rvea:.1f}",
    **_COSTS,
    "IGD+": "{igd_plus:.4f}",
}


def speed_peers():
    return _benchmark("peers", M="{n_obj}", **_TIMINGS)


def speed_rivals():
    return _benchmark("rivals", **_TIMINGS)


def speed_stages():
    stages = [name for name in _rows("stages")[0] if name not in ("n_obj", "pop_size", "max_evals")]
    return _benchmark("stages", M="{n_obj}", **{stage: f"{{{stage}:.0f}}" for stage in stages})


def speed_cores():
    return _benchmark(
        "cores", M="{n_obj}", Cores="{cores}", **{"31 runs, s": "{seconds:.3g}", "Peak MB": "{peak_mb:.0f}"}
    )


def speed_start():
    return _benchmark("start", Start="{start}", **{"Scores, s": "{scores:.1f}", "Exit, s": "{seconds:.1f}"})


def speed_scaling():
    return _benchmark("scaling", N="{pop_size}", D="{n_var}", Evaluations="{max_evals:,}", **_COSTS)


def speed_baseline():
    return markdown(
        {
            "Algorithm": row["algorithm"],
            "M": row["n_obj"],
            "Instructions": row["isa"],
            "First call": f"{row['compile'] / row['old_compile']:.2f}",
            "Run": f"{row['seconds'] / row['old_seconds']:.2f}",
            "IGD+ (0.1)": f"{row['igd_plus']:.4f} ({row['old_igd_plus']:.4f})",
        }
        for row in _rows("baseline")
    )


def speed_lanes():
    return markdown(
        {
            "Algorithm": row["algorithm"] + ", accelerator" * (row["forms"] == "accelerator"),
            "Over": row["over"],
            "Lanes": row["lanes"],
            "In `jit`": "yes" if row["jit"] else "no",
            "Cost": f"{row['ratio']:.2f}",
            "First call, s": f"{row['first']:.0f}",
            "IGD+ (singly)": f"{row['igd_plus']:.3f} ({row['single_igd_plus']:.3f})",
        }
        for row in _rows("lanes")
    )


def speed_ways():
    return markdown(
        {
            "Call": row["name"],
            "First call, s": f"{row['first']:.1f}",
            "Run, s": f"{row['seconds']:.2f}",
            "IGD+": f"{row['igd_plus']:.4f}",
        }
        for row in _rows("ways")
    )
