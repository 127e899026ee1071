"""Flags to propose in a message, written so that they can be pasted into any shell."""

import re
from collections.abc import Mapping, Sequence

_PLAIN = re.compile(r"[\w .()\[\]/°³+:-]+")


def flag(name: str, given: Mapping[str, str], **pairs: str) -> str:
    """A flag of pairs, which keeps those that the user has `given` already."""
    safe = {
        key if _PLAIN.fullmatch(key) else "NAME": text if _PLAIN.fullmatch(text) else "VALUE"
        for key, text in {**given, **pairs}.items()
    }
    text = ",".join(f"{key}={value}" for key, value in safe.items())
    return f"--{name} {text}" if re.fullmatch(r"[\w=,./:+-]+", text) else f'--{name} "{text}"'


def reference(header: Sequence[str], place: int) -> str:
    """A column's heading; or its number, if the heading would not survive on a command line."""
    heading = header[place]
    return heading if _PLAIN.fullmatch(heading) and header.count(heading) == 1 else str(place + 1)
