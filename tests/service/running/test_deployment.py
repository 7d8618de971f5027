import re
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from service.serving.settings import PREFIX, Settings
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


def test_the_manifests_fit_kubernetes_schema_and_set_only_real_settings():
    text = (ROOT / "deploy" / "kubernetes.yaml").read_text()
    for manifest in yaml.safe_load_all(text):
        kubernetes_validate.validate(manifest, "1.37", strict=True)
    variables = re.findall(rf"{PREFIX}(\w+)", text + (ROOT / "docker-compose.yml").read_text())
    assert {variable.lower() for variable in variables} <= set(Settings.model_fields)
