"""The distribution in client/, built and used with nothing but its own dependencies."""

import os
import subprocess
import sys
import textwrap
import tomllib
import zipfile

from tests.server import ROOT


def test_the_client_has_the_whole_packages_version_and_lower_bounds():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "client")
    )
    assert (client["version"], client["requires-python"]) == (whole["version"], whole["requires-python"])
    assert set(client["dependencies"]) < set(whole["dependencies"])


def test_the_wheel_calls_a_server_and_says_what_it_cannot_do(folder):
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", folder, ROOT / "client"]
    subprocess.run(build, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
        tops = {name.partition("/")[0] for name in wheel.namelist() if ".dist-info/" not in name}
    assert tops == {"api_schemas", "sparsefolio"}
    program = """
        import sys
        absent = "fastapi pandas plotly rich scipy service sklearn solvers threadpoolctl typer"
        sys.modules.update(dict.fromkeys(absent.split()))
        import sparsefolio
        client = sparsefolio.Client()
        answer = client.wait(client.submit("optimize", {"data": "prices.csv"}))
        assert "20 of 20" in repr(answer)
        for call in (sparsefolio.LocalClient, answer.report, answer.plot):
            try:
                call()
            except sparsefolio.SparsefolioError as error:
                print(error)
    """
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    command = [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.count("only sparsefolio-client is installed") == 3, done.stderr
