"""Run the notebooks in full and store their outputs: python notebooks/refresh.py [NOTEBOOK ...]"""

import argparse
import os
import re
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

from rveaca_jax.files._atomic import write_atomically

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def executed(path: Path, *, quick: bool) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, from this interpreter and in an empty folder."""
    notebook = nbformat.read(path, as_version=4)
    env = {name: value for name, value in os.environ.items() if name not in ("MPLBACKEND", "RVEACA_QUICK")}
    env["TF_CPP_MIN_LOG_LEVEL"] = "3"  # or XLA remarks on slow compilation when the machine is busy
    with tempfile.TemporaryDirectory() as folder:
        sockets = {"transport": "ipc", "ip": os.path.join(folder, "kernel")} if os.name == "posix" else {}
        # With no folders to search, the kernel is this interpreter's, not one that the user registered.
        kernels = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **sockets)
        client = NotebookClient(notebook, kernels, record_timing=False, startup_timeout=300)
        client.execute(cwd=folder, env=env | ({"RVEACA_QUICK": "1"} if quick else {}), cleanup_kc=True)
    for cell in notebook.cells:  # whether a compilation is long enough to be announced depends on the machine
        for output in [out for out in cell.get("outputs", []) if out.get("name") == "stderr"]:
            output.text = re.sub(r"(?m)^rveaca_jax: compiling .*\n?", "", output.text)
            if not output.text:
                cell.outputs.remove(output)
    notebook.metadata = nbformat.from_dict(METADATA)
    return notebook


def warnings_in(notebook: nbformat.NotebookNode) -> list[str]:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output.text for output in outputs if output.get("name") == "stderr"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS, metavar="NOTEBOOK")
    for path in parser.parse_args().notebooks:
        notebook = executed(path, quick=False)
        if warnings := warnings_in(notebook):
            raise SystemExit(f"{path.name} was left as it is, because it warned:\n{''.join(warnings)}")
        write_atomically(path, (nbformat.writes(notebook) + "\n").encode())
        print(f"Refreshed {path.name}", flush=True)


if __name__ == "__main__":
    main()
