"""`serve`: the web map."""

import logging
import sys

from waitress import create_server

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import warn, worker_count
from hydrogeo_atlas.options import ServeParameters
from hydrogeo_atlas.stored import StoredAtlas
from hydrogeo_atlas.viewer.app import create_app

LOOPBACK = ["127.0.0.1", "localhost"]


def run(parameters: ServeParameters, run: Run) -> None:
    local = parameters.host in LOOPBACK
    atlas = StoredAtlas(parameters.atlas)
    app = create_app(atlas, base_map=parameters.base_map, hosts=LOOPBACK if local else None)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a queue is no fault
    host = LOOPBACK[0] if local else parameters.host
    try:
        server = create_server(app, host=host, port=parameters.port, threads=2 * worker_count())
    except (OSError, ValueError) as fault:
        raise InputError(
            f"Cannot listen on {host}:{parameters.port} ({fault}). Choose another --port."
        ) from None
    if not local:
        warn("Anyone who can reach this machine can read the atlas: there is no password.")
    port = getattr(server, "effective_port", parameters.port)
    print(f"The map is at http://{host}:{port}/ (stop it with Ctrl-C)", file=sys.stderr, flush=True)
    server.run()
