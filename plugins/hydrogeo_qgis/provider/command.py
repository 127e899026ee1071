"""Runs the `hydrogeo` command as a child process."""

from __future__ import annotations

import json
import os
import queue
import re
import subprocess
import threading
from typing import IO, Any

# These point at QGIS's own Python, GDAL and PROJ, and would break hydrogeo's.
_FOREIGN = ("PYTHON", "PROJ", "GDAL")
_PATIENCE_S = 10


def _start(command: list[str], **streams: Any) -> subprocess.Popen:
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(_FOREIGN)}
    return subprocess.Popen(
        command,
        env=environment | {"PYTHONIOENCODING": "utf-8"},
        stdin=subprocess.DEVNULL,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **streams,
    )


def installed_tasks(program: str) -> list[dict[str, Any]]:
    process = _start(
        [program, "plugins", "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    return list(json.loads(process.communicate()[0])["tasks"])


def run(command: list[str], feedback: Any) -> str | None:
    """Relay progress and messages until it ends or is cancelled. Gives the error, if any."""
    process = _start(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_collect, args=(process.stderr, lines), daemon=True).start()
    said: list[str] = []
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.2)
        except queue.Empty:
            continue
        if line is None:
            failed = process.wait() != 0
            return "Error: " + "\n".join(said[-30:]).rpartition("Error: ")[2] if failed else None
        said.append(line)
        if progress := re.fullmatch(r".*: (\d+)%", line):
            feedback.setProgress(int(progress[1]))
        elif line.endswith("..."):
            feedback.setProgressText(line)
        else:
            (feedback.pushWarning if line.startswith("Warning") else feedback.pushInfo)(line)
    process.terminate()  # it tidies up; on Windows, its next run does
    try:
        process.wait(_PATIENCE_S)
    except subprocess.TimeoutExpired:
        process.kill()
    return "Cancelled. Earlier results are unchanged."


def _collect(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)
