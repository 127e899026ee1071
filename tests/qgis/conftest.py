import os
import sys
import zipfile

import pytest


@pytest.fixture(scope="session")
def install(cli, tmp_path_factory):
    """Unpack the zip into the QGIS profile under a home, and give its folder of plugins."""
    folder = tmp_path_factory.mktemp("zip")
    cli("qgis-plugin", out=folder).succeeded()

    def unpack(home, *more_packages):
        plugins = home / "QGIS/QGIS3/profiles/default/python/plugins"
        with zipfile.ZipFile(folder / "hydrogeo_processing.zip") as archive:
            archive.extractall(plugins)
        # The provider does not pass PYTHONPATH on, so it comes by way of a wrapper.
        path = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), *map(str, more_packages)]))
        wrapper = home / "hydrogeo"
        script = f"#!/bin/sh\nPYTHONPATH='{path}' exec '{sys.executable}' -m hydrogeo \"$@\""
        wrapper.write_text(script, encoding="utf-8")
        wrapper.chmod(0o755)
        (plugins / "hydrogeo_processing/command.txt").write_text(str(wrapper), encoding="utf-8")
        return plugins

    return unpack
