"""Takes the SDK's files from the checkout, so that there is no second copy of them."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class SharedSources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        here = Path(self.root)
        root = here if (here / "PKG-INFO").exists() else here.parent  # an unpacked sdist has its own
        files = build_data["force_include"]
        # Not sparsefolio/cli/, which reads files with the service's code.
        for package in ("api_schemas", "sparsefolio"):
            for path in [*(root / package).glob("*.py"), root / package / "py.typed"]:
                files[str(path)] = f"{package}/{path.name}"
        if self.target_name == "sdist":
            files[str(root / "LICENSE")] = "LICENSE"
        else:
            build_data["extra_metadata"][str(root / "LICENSE")] = "LICENSE"
