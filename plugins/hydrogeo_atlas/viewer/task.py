"""`serve`: the web map."""

import logging
import mimetypes
import socket
import sys
from contextlib import ExitStack

from waitress import create_server
from waitress.adjustments import Adjustments

from hydrogeo import InputError
from hydrogeo.contracts import Run
from hydrogeo.toolkit import warn, worker_count
from hydrogeo_atlas.options import ServeParameters
from hydrogeo_atlas.stored import StoredAtlas
from hydrogeo_atlas.viewer.app import create_app

LOOPBACK = ["127.0.0.1", "localhost"]
#: Python asks Windows's registry, which may call a script plain text. A browser then refuses it.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def run(parameters: ServeParameters, run: Run) -> None:
    local = parameters.host in LOOPBACK
    atlas = StoredAtlas(parameters.atlas)
    app = create_app(atlas, base_map=parameters.base_map, hosts=LOOPBACK if local else None)
    for ending, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, ending)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a queue is no fault
    host = LOOPBACK[0] if local else parameters.host
    try:
        server = create_server(
            app, sockets=_sockets(host, parameters.port), threads=2 * worker_count()
        )
    except (OSError, ValueError) as fault:
        raise InputError(
            f"Cannot listen on {host}:{parameters.port} ({fault}). Choose another --port."
        ) from None
    if not local:
        warn("Anyone who can reach this machine can read the atlas: there is no password.")
    port = getattr(server, "effective_port", parameters.port)
    print(f"The map is at http://{host}:{port}/ (stop it with Ctrl-C)", file=sys.stderr, flush=True)
    server.run()


def _sockets(host: str, port: int) -> list[socket.socket]:
    """Bound here, because on Windows waitress would share a port that another server holds."""
    # SO_REUSEADDR means that sharing there. Elsewhere it only lets a server restart at once.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    sockets = []
    with ExitStack() as unless_all_bind:
        for family, kind, protocol, address in Adjustments(host=host, port=port).listen:
            own = unless_all_bind.enter_context(socket.socket(family, kind, protocol))
            own.setsockopt(socket.SOL_SOCKET, option, 1)
            if family == socket.AF_INET6:
                own.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            own.bind(address)
            sockets.append(own)
        unless_all_bind.pop_all()
    return sockets
