"""Execute the notebooks with this Python, each in a temporary folder. Exit 1 if a cell fails."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

HERE = Path(__file__).resolve().parent
CELL_SECONDS = 900
LONGEST_SOCKET_PATH = 100  # Unix allows a few bytes more, which the channel's number takes


def kernel_manager(folder: Path) -> AsyncKernelManager:
    """This Python's kernel, whatever is registered, reached over IPC or else loopback."""
    socket = folder / "kernel"
    if os.name == "posix" and len(bytes(socket)) <= LONGEST_SOCKET_PATH:
        address = {"transport": "ipc", "ip": str(socket)}
    else:
        address = {"transport": "tcp", "ip": "127.0.0.1"}
    return AsyncKernelManager(
        kernel_name=NATIVE_KERNEL_NAME,
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
        connection_file=str(folder / "kernel.json"),
        **address,
    )


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, and its metadata as it was."""
    notebook = nbformat.read(path, as_version=4)
    metadata = nbformat.from_dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        client = NotebookClient(
            notebook,
            km=kernel_manager(folder),
            timeout=CELL_SECONDS,
            record_timing=False,
            coalesce_streams=True,
        )
        # Keep out the user's IPython profile, and any backend that would hide the plots.
        environment = os.environ | {"IPYTHONDIR": str(folder / "ipython")}
        environment.pop("MPLBACKEND", None)
        client.execute(cwd=name, env=environment, cleanup_kc=True)
    notebook.metadata = metadata
    return notebook


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="a notebook, or the start of its name (all)"
    )
    parser.add_argument("--save", action="store_true", help="store the outputs in the notebooks")
    arguments = parser.parse_args()

    paths: set[Path] = set()
    for name in arguments.names or [""]:
        found = {path for path in HERE.glob("*.ipynb") if path.name.startswith(Path(name).name)}
        if not found:
            parser.error(f"no notebook in {HERE} has a name that starts with {name!r}")
        paths |= found

    status = 0
    for path in sorted(paths):
        start = time.perf_counter()
        try:
            notebook = execute(path)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(error, file=sys.stderr)
            verdict, status = "FAILED", 1
        else:
            verdict = "ok"
            if arguments.save:
                nbformat.write(notebook, path)
                verdict = "saved"
        print(f"{verdict:6} {time.perf_counter() - start:4.0f} s  {path.name}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
