import subprocess
import sys
from pathlib import Path

import pytest

from tests.server import ROOT


@pytest.mark.parametrize(
    "command",
    ["hadolint Dockerfile", "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml"],
)
def test_the_docker_files_pass_their_linters(command):
    name, *arguments = command.split()
    linter = Path(sys.executable).with_name(name)
    if sys.platform != "linux" and not linter.exists():
        pytest.skip(f"{name} is not installed")
    run = subprocess.run([linter, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
