"""The pieces that task parameters are declared with."""

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

#: A folder that must exist. A plain `Path` parameter is a file that must exist.
Folder = Annotated[Path, "folder"]


@dataclass(frozen=True)
class PluginName:
    """Marks a string as the name of something in the registry, checked before the task runs."""

    kind: str


Contents = Literal["", "table", "points", "polygons", "shapes", "raster", "grid", "document"]


def option(
    default: Any = ..., *, help: str, unit: str = "", holds: Contents = "", **limits: Any
) -> Any:
    """Declare a parameter. `limits` are pydantic's, such as `gt=0`.

    `holds` says what is in a file, so that QGIS offers the layers that fit. "points" may also be
    a table with coordinates, "shapes" are lines or polygons, a "raster" is one map, a "grid" is
    for `open_grid`, and a "document" is never a layer.
    """
    if holds not in get_args(Contents):
        raise ValueError(f"holds: '{holds}' is not one of {', '.join(get_args(Contents)[1:])}")
    extra: dict[str, Any] = {"unit": unit, "holds": holds}
    return Field(default, description=help, json_schema_extra=extra, **limits)


class Settings(BaseModel):
    """A group of typed options."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


class Seeded(Settings):
    """For options that need the task's `--seed` in a Python call too."""

    seed: int = option(0, ge=0, help="The seed of every random step.")


class TableOptions(Settings):
    """What settles an ambiguous table. Every task that reads tables inherits these."""

    columns: dict[str, str] = option(
        {}, help="Your own column names, as plain=yours, such as depth_mm=Suma,station_id=Kod."
    )
    missing: tuple[str, ...] = option(
        (), help="Codes that mean 'no value', such as -999. 'none' says that every number is data."
    )
    decimal: Literal["point", "comma"] | None = option(None, help="The decimal mark.")
    separator: Literal["comma", "semicolon", "tab", "pipe", "space", "fixed"] | None = option(
        None, help="What separates the columns. 'fixed' is for columns that line up."
    )
    encoding: str | None = option(None, help="Text encoding of files that are not Unicode.")
    sheet: str | None = option(None, help="The worksheet, or the file in a zip archive, to read.")
    column_units: dict[str, str] = option(
        {}, help="The units of columns, as name=unit, such as precip_mm=0.1mm or discharge_m3s=cfs."
    )
    where: dict[str, str] = option(
        {}, help="Keep only the rows that match, as heading=value, such as ELEMENT=PRCP."
    )
    header_row: int | str | None = option(
        None, help="The row that names the columns, or 'none' to call them 1, 2, 3 and so on."
    )

    @field_validator("header_row", mode="before")
    @classmethod
    def _row_or_none(cls, row: object) -> int | str | None:
        text = str(row).strip().lower()
        if row is not None and text != "none" and not (text.isdecimal() and int(text) > 0):
            raise ValueError(f"'{row}' is neither the number of a row, counted from 1, nor 'none'")
        return None if row is None else text if text == "none" else int(text)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                codecs.lookup(name)
                "".encode(name)
        except LookupError:
            raise ValueError(f"'{name}' is not a text encoding; try cp1250 or cp1252") from None
        return name


class TimeOptions(TableOptions):
    """The same, for tables with dates."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = option(
        None, help="The order of day, month and year in dates such as 03/04/2020."
    )
    timezone: str | None = option(
        None, help="The zone, such as Europe/Warsaw, of a clock that changes for summer."
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        from zoneinfo import available_timezones

        if name is not None and name not in available_timezones():
            raise ValueError(f"'{name}' is not a time zone; write it like Europe/Warsaw")
        return name


class RainOptions(TimeOptions):
    """The same, for tables of rain."""

    trace: tuple[str, ...] = option(
        (),
        help="Codes that count as 0 mm, as a trace T does: such as -1, or 'empty' for blank cells.",
    )
    tip_mm: float | None = option(
        None, gt=0, unit="mm", help="The depth of one tip, where rain is given as a count of tips."
    )
    running_total: bool = option(
        False, help="Each rain value is the total so far, which may start again from zero."
    )
