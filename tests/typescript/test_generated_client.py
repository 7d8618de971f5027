"""A TypeScript client, generated from the OpenAPI document with the generator's default options."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from service.computing.kinds import KINDS
from tests.server import Server

HERE = Path(__file__).parent
TOOLS = HERE / "node_modules"


@pytest.mark.skipif(
    not (TOOLS.is_dir() or os.environ.get("CI")), reason="run npm install --prefix tests/typescript"
)
def test_it_compiles_strictly_with_every_example_and_calls_a_server(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    (tmp_path / "node_modules").symlink_to(TOOLS)
    for name in ("package.json", "calls.ts"):
        shutil.copy(HERE / name, tmp_path)
    examples = [
        f'const {name}: paths["/v1/{name}"]["post"]["requestBody"]["content"]["application/json"] = '
        f"{json.dumps(kind.example)};"
        for name, kind in KINDS.items()
    ]
    (tmp_path / "examples.ts").write_text(
        "\n".join(['import type { paths } from "./sparsefolio.js";', *examples])
    )
    with Server(tmp_path, solvers=1) as server:
        (tmp_path / "openapi.json").write_bytes(server.client.get("/openapi.json").content)
        run(TOOLS / ".bin/openapi-typescript", "openapi.json", "-o", "sparsefolio.ts")
        options = "--strict --skipLibCheck --target es2022 --module nodenext"
        run(TOOLS / ".bin/tsc", *options.split(), "calls.ts", "examples.ts")
        printed = run("node", "calls.js", server.url)
    ticket = 'side,asset,shares,price,value\nsell,"B",75,10,750\nbuy,"A",75,10,750\n'
    assert json.loads(printed) == {"weight": 1, "shares": [-75, 75], "code": "infeasible", "ticket": ticket}
