"""An answer's HTML report."""

import subprocess
import sys
from pathlib import Path

from sparsefolio.errors import SparsefolioError
from sparsefolio.options import FilePath

_PROGRAM = """
import json, sys
sys.path.insert(0, sys.argv[1])
from service.computing.reports import render_report
sys.stdout.buffer.write(render_report(sys.argv[2], json.load(sys.stdin.buffer)).encode())
"""


def render(kind: str, answer: str, path: FilePath | None) -> str:
    """In a process of its own, as the caller's program may have another package named `service`."""
    command = [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).resolve().parents[1]), kind]
    done = subprocess.run(command, input=answer.encode(), capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise SparsefolioError(f"The report could not be drawn: {cause}")
    if path is not None:
        Path(path).expanduser().write_bytes(done.stdout)
    return done.stdout.decode()
