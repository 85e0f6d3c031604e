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


def speed_waiting():
    return markdown(
        {
            "Program": row["program"],
            "First call": f"{start['first']:.1f}",
            "Edit": f"{row['edit']:.2f}",
            "One more variable": f"{row['variable']:.2f}",
            "Same call again": f"{row['again']:.2f}",
            "Script": f"{start['script']:.1f}",
            "MB after 50 edits": f"{row['growth_mb']:+.0f}" if row["n_edits"] == 50 else "",
        }
        for start, row in zip(_rows("first"), _rows("edits"), strict=True)
    )


def speed_devices():
    return _benchmark(
        "devices", Devices="{devices}", **{"First call, s": "{first:.1f}", "Runs, s": "{seconds:.2f}"}
    )


def speed_ways():
    return markdown(
        {
            "Algorithm": row["algorithm"],
            "Call": row["name"],
            "First call, s": f"{row['first']:.1f}",
            "Run, s": f"{row['seconds']:.2f}",
            "IGD+": f"{row['igd_plus']:.4f}",
        }
        for row in _rows("ways")
    )
