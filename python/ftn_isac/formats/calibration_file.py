"""Calibration files: JSON with a format version, the settings, and the chains' gains."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..link import Link
from ..sensing.calibration.chain_gains import Calibration
from ..sensing.geometry import Geometry
from ..storage import PathLike, read_json, write_text

VERSION = 1
ARRAYS = ("rx_gains", "tx_gains", "leakage")


def radio_settings(link: Link, geometry: Geometry, device: str) -> dict[str, Any]:
    """All that a calibration depends on."""
    rx, tx = (np.round(side, 6).tolist() for side in geometry.positions(link))
    rates = {"sample_rate": geometry.sample_rate, "carrier": geometry.carrier}
    return {
        "n_tx": link.n_tx,
        "n_rx": link.n_rx,
        **rates,
        "rx_at": rx,
        "tx_at": tx,
        "device": device,
    }


def calibration_table(settings: dict[str, Any], arrays: dict[str, ComplexArray]) -> dict[str, Any]:
    """What a file holds. Complex numbers are pairs."""
    pairs = {name: np.stack([arrays[name].real, arrays[name].imag], -1).tolist() for name in ARRAYS}
    return {"version": VERSION, "settings": settings, **pairs}


def save_calibration(path: PathLike, table: dict[str, Any]) -> None:
    """Write a calibration_table."""
    write_text(path, json.dumps(table, indent=1) + "\n")


def calibration_arrays(
    source: PathLike | dict[str, Any], settings: dict[str, Any]
) -> dict[str, ComplexArray]:
    """The arrays of a file or of a table, if it was made with these settings."""
    table, name = (
        (source, "the calibration") if isinstance(source, dict) else (read_json(source), source)
    )
    if table.get("version") != VERSION or not isinstance(table.get("settings"), dict):
        raise ValueError(
            f"{name} is no calibration of version {VERSION}: check the path, or upgrade gr-ftn_isac"
        )
    for key, now in settings.items():
        if (then := table["settings"].get(key)) != now:
            raise ValueError(
                f"{name} was made with {key}={then!r} and it is now {now!r}: go back to that, or "
                "calibrate again with a reference"
            )
    n_rx, n_tx = settings["n_rx"], settings["n_tx"]
    try:
        shapes = zip(ARRAYS, [(n_rx,), (n_tx,), (n_rx, n_tx)], strict=True)
        arrays = {
            key: np.array(table[key], float).reshape(*shape, 2) @ [1, 1j] for key, shape in shapes
        }
        if all(np.all((np.abs(one) > 1e-30) & (np.abs(one) < 1e30)) for one in arrays.values()):
            return arrays
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} is damaged: calibrate again with a reference")


class CalibrationStore:
    """A radar's calibration file.

    Args:
        link, geometry: The radar.
        source: A file, a table, a Calibration, or None.
        writes: Whether a reference makes a new calibration, to be written there.
        device: Text for whatever else it depends on. None takes a file with any.

    Attributes:
        stored: What was read, and `table` the same as a file has it.
        settings: Those that it is saved with.
    """

    def __init__(
        self, link: Link, geometry: Geometry, source: Any, writes: bool, device: str | None = None
    ) -> None:
        self.settings = radio_settings(link, geometry, device or "")
        self.stored: Calibration | None = None
        self.table: dict[str, Any] | None = None
        self.path: Any = None if isinstance(source, dict | Calibration) else source
        if not isinstance(self.path, str | os.PathLike | None):
            raise ValueError(
                f"calibration is a {type(source).__name__}: give a file's name, or a Radar's "
                "`calibration`"
            )
        self._writes = writes and bool(self.path)
        self._saved: Calibration | None = None
        if source and not writes:
            if isinstance(source, Calibration):
                source = calibration_table(self.settings, vars(source))
            compared = {
                k: v for k, v in self.settings.items() if k != "device" or device is not None
            }
            arrays = calibration_arrays(source, compared)
            self.stored, self.table = (
                Calibration(**arrays),
                calibration_table(self.settings, arrays),
            )

    def save_once(self, calibration: Calibration | None) -> bool:
        """Write a calibration that is new; whether that happened now."""
        if not (self._writes and calibration) or calibration is self._saved:
            return False
        save_calibration(self.path, calibration_table(self.settings, vars(calibration)))
        self._saved = calibration
        return True
