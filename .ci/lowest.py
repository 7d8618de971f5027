"""Install the oldest version of each dependency that pyproject.toml allows, and use the service with them."""

import subprocess
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".lowest_cache"

declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
lowest = [requirement.replace(">=", "==", 1) for requirement in declared]
venv.create(FOLDER, symlinks=True, with_pip=True)
python = FOLDER / "bin" / "python"
install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
# psutil is for the test's own handle on the server.
subprocess.run([*install, "--only-binary=:all:", *lowest, "psutil", "-e", ROOT], check=True)
subprocess.run([python, "-m", "tests.service.running.smoke"], cwd=ROOT, check=True)
