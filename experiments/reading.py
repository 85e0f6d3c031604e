"""Time and memory to read long files and to refuse oversized ones, each in a process of its own.

    python experiments/reading.py

Prints a Markdown table. The peer is pandas with exact floats. Linux and macOS only.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from rveaca_jax.files import xlsx_bytes

ROWS = 1_000_000
OURS = "from rveaca_jax.files import read_points as read"
PEER = "import pandas; read = lambda file: pandas.read_csv(file, float_precision='round_trip')"
MEASURE = """
import sys, time, psutil, resource
{reader}
before, start = psutil.Process().memory_info().rss, time.process_time()
try:
    outcome = f"{{len(read(sys.argv[1])):,}} rows"
except ValueError:
    outcome = "refused"
seconds = time.process_time() - start
try:  # on Linux, ru_maxrss would count the parent's memory too
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(outcome, f"{{seconds:.2f}}", f"{{(peak - before) / 1e6:.0f}}", f"{{peak / 1e6:.0f}}", sep=" | ")
"""


def inflated(path: Path, part: str, before: bytes, filler: bytes) -> None:
    path.write_bytes(xlsx_bytes([["a", "b"], [1, 2]]))
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts[part] = parts[part].replace(before, filler + before, 1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, data in parts.items():
            book.writestr(name, data)


def measure(title: str, reader: str, path: Path) -> None:
    command = [sys.executable, "-W", "ignore", "-c", MEASURE.format(reader=reader), str(path)]
    print(f"| {title} | {subprocess.check_output(command, text=True).strip()} |", flush=True)


def main(folder: Path) -> None:
    print("| File | Outcome | CPU seconds | Added MB | Peak MB of the process |\n|---|---|---|---|---|")
    table = pd.DataFrame(np.random.default_rng(0).random((ROWS, 3)), columns=["f1", "f2", "f3"])
    table.to_csv(csv := folder / "plain.csv", index=False)
    measure("CSV, three columns of 17 digits", OURS, csv)
    measure("the same, by pandas", PEER, csv)
    csv.write_text(csv.read_text().replace(",", ";").replace(".", ","))
    measure("the same, with semicolons and decimal commas", OURS, csv)
    book = folder / "book.xlsx"
    inflated(book, "xl/styles.xml", b"</cellXfs>", b"<xf/>" * 10**7)
    measure("a workbook with ten million styles", OURS, book)
    inflated(book, "xl/worksheets/sheet1.xml", b"</row>", b'<c r="A1"><v>0.123456789</v></c>' * 6 * 10**6)
    measure("a workbook with six million cells", OURS, book)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
