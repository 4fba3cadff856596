"""Link files: TOML with a format version and the fields of Link."""

from __future__ import annotations

import dataclasses
import json
import logging
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from .. import checks
from ..advice import message_of
from ..claims import claim_input
from ..link import Link, check_link
from ..storage import PathLike, read_text, write_text

VERSION, VERSION_WITH_UPLINK = 2, 3
"""Version 3 adds `uplink_share`. Only links with one use it, so older releases open the rest."""
ADDED_IN_2 = ("code_rate", "retransmit")
"""Version 1 is version 2 without these fields, so it opens with their defaults."""
BARE_FRACTION = re.compile(r"^([ \t]*code[_-]rate[ \t]*=[ \t]*)(\d+ ?/ ?\d+)", re.MULTILINE)
"""A rate without its quotes, which is no TOML but is how people write one."""
SHIPPED = Path(__file__).parents[1] / "links"
"""The links of the common benches, which are known by name."""
FIELDS = tuple(field.name for field in dataclasses.fields(Link))
log = logging.getLogger(__name__)


def link_fields(link: Link) -> dict[str, Any]:
    """The fields of a link as TOML and JSON hold them. TOML has no None, so that is left out."""
    fields = {name: value for name, value in dataclasses.asdict(link).items() if value is not None}
    if not link.uplink_share:
        del fields["uplink_share"]
    return json.loads(json.dumps(fields))


def stored_fields(link: Link) -> dict[str, Any]:
    """The same, after the oldest format version that holds them."""
    return {"version": VERSION_WITH_UPLINK if link.uplink_share else VERSION, **link_fields(link)}


def identifying_fields(link: Link) -> dict[str, Any]:
    """The fields to take a digest of: a link that version 1 can hold keeps the digest it had."""
    fields = link_fields(link)
    for name in ADDED_IN_2:
        if fields[name] == getattr(Link, name):
            del fields[name]
    return fields


def save_link(link: Link, path: PathLike) -> None:
    """Write a link file that spells out every field that has a value."""
    check_link(link)
    entries = stored_fields(link)
    write_text(path, "".join(f"{key} = {json.dumps(value)}\n" for key, value in entries.items()))


def load_link(path: PathLike, **changes: Any) -> Link:
    """The link in a file, with any fields changed. Fields left out have Link's defaults."""
    fields = read_link_fields(path, changes)
    try:
        return Link(**fields)
    except ValueError as error:
        raise ValueError(message_of(error).within(str(path))) from None


def read_link_fields(path: PathLike, changes: dict[str, Any]) -> dict[str, Any]:
    """The fields that a link file sets, in any letter case, and then the changes."""
    shipped = SHIPPED / f"{path}.toml"
    path = shipped if not os.path.exists(path) and shipped.exists() else path
    claim_input(path, "the link file")
    text = read_text(path).lower().replace("\u00a0", " ").replace("\u2212", "-")
    text = BARE_FRACTION.sub(r'\1"\2"', text)
    try:
        table = tomllib.loads(re.sub("[\u2018\u2019\u201c\u201d]", '"', text))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise ValueError(
            f'{path} is not TOML ({error}): write lines such as tau = 0.8 and window = "fold"'
        ) from None
    if "version" not in table:
        raise ValueError(f"{path} has no format version: add the line version = {VERSION}")
    fields = checked_fields(table, str(path))
    resized = changes.get("block_len", fields.get("block_len")) != fields.get("block_len")
    if resized and "energy" in fields and "energy" not in changes:
        log.warning("%s sets a block's energy, which stays as block_len changes: set it too", path)
    return {**fields, **changes}


def checked_fields(table: dict[str, Any], where: str) -> dict[str, Any]:
    """The fields of a stored link, once its version and its keys are known to be good."""
    fields = {key.replace("-", "_"): value for key, value in table.items()}
    version = fields.pop("version", None)
    if version not in (1, VERSION, VERSION_WITH_UPLINK) or isinstance(version, bool):
        raise ValueError(
            f"{where} has link format version {version!r} and this release reads 1 to "
            f"{VERSION_WITH_UPLINK}: write version = {VERSION}, or upgrade gr-ftn_isac"
        )
    for key in fields:
        if key not in FIELDS:
            raise ValueError(
                f"{where} has the unknown key {key!r}: {checks.suggestion(key, FIELDS)}"
            )
    return fields
