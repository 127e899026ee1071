"""Faults that a user can cure, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class HydrogeoError(Exception):
    """A fault that is shown as a message, with exit code 2 and no traceback."""


class InputError(HydrogeoError, ValueError):
    """Bad input. The message names the place, the cause and the cure."""


class TableError(InputError):
    """A table's content is not understood. The command line then points to `inspect`."""


class PluginError(HydrogeoError):
    """A plugin clashes with another, or breaks its contract."""


class HydrogeoWarning(UserWarning):
    """Something was left out or looks wrong, and the work went on."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest known word, or with all of them."""
    choices = sorted(known)
    close = get_close_matches(word, choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {listing(choices, 40)}."


def counted(number: int, noun: str) -> str:
    """'1 gauge', '2 gauges'."""
    return f"{number:,} {noun}" + ("" if number == 1 or noun.endswith("s") else "s")
