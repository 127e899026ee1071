"""`qgis-plugin`: the zip that QGIS installs."""

import shutil
import sysconfig
import zipfile
from importlib.metadata import version
from importlib.resources import files

from hydrogeo.contracts import Parameters, Run
from hydrogeo.toolkit import note

NAME = "hydrogeo_processing"
_METADATA = f"""[general]
name=hydrogeo
description=Runs hydrogeo's tasks from the Processing toolbox
about=It calls the hydrogeo command, whose path is a setting under Processing > Providers.
version={version("hydrogeo")}
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
author=The hydrogeo contributors
hasProcessingProvider=yes
"""


def run(parameters: Parameters, run: Run) -> None:
    command = shutil.which("hydrogeo", path=sysconfig.get_path("scripts")) or "hydrogeo"
    with zipfile.ZipFile(run.folder / f"{NAME}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for source in files("hydrogeo_qgis").joinpath("provider").iterdir():
            if source.name.endswith(".py"):
                archive.writestr(f"{NAME}/{source.name}", source.read_bytes())
        archive.writestr(f"{NAME}/metadata.txt", _METADATA)
        archive.writestr(f"{NAME}/command.txt", command)
    note(
        "In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP, "
        f"and pick {NAME}.zip."
    )
