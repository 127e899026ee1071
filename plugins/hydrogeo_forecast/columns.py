"""Columns that the user names, such as a target or a predictor."""

from collections.abc import Iterable
from dataclasses import replace

from hydrogeo.toolkit import COLUMNS, RAIN, Column

_PLAIN = {
    column.name: column
    for column in (
        COLUMNS["discharge_m3s"],
        COLUMNS["discharge_mm"],
        RAIN,
        COLUMNS["temp_c"],
        COLUMNS["pet_mm"],
    )
}


def named_column(name: str) -> Column:
    """A plain name brings its other spellings and units. Any other column is read as it stands."""
    return _PLAIN.get(name) or Column(name)


def renamed(column: Column, name: str, aliases: tuple[str, ...]) -> Column:
    """Another quantity in the same units, whose heading must state one of them."""
    foreign = ("", *column.foreign_units)
    return replace(column, name=name, aliases=aliases, fallbacks=(), foreign_units=foreign)


def distinct(targets: Iterable[str], predictors: Iterable[str]) -> list[str]:
    """The predictors once each, without the targets."""
    return [name for name in dict.fromkeys(predictors) if name not in set(targets)]
