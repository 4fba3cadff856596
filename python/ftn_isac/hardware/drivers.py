"""What a radio needs of the computer, found without opening it. `doctor` uses this too, so it
imports the standard library alone.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

PREFIXES = (Path("/usr"), Path("/usr/local"), Path(sys.prefix))
USB_DEVICES = Path("/sys/bus/usb/devices")
ETTUS, USB_3_MBIT_S = "2500", 5000
GET_FIRMWARE = "sudo apt install uhd-host && sudo uhd_images_downloader -t b2xx"
SOAPY_MODULES = {
    "bladerf": ("bladeRF", "soapysdr-module-bladerf, and the FPGA image bladerf-fpga-hostedxa4"),
    "rtlsdr": ("rtlsdr", "soapysdr-module-rtlsdr"),
    "hackrf": ("HackRF", "soapysdr-module-hackrf"),
    "airspy": ("airspy", "soapysdr-module-airspy"),
    "lime": ("LMS7", "soapysdr-module-lms7"),
    "plutosdr": ("PlutoSDR", "SoapyPlutoSDR"),
}
"""By driver: the name in its module's file, and what to install."""


def _is_installed(pattern: str, variable: str, *folders: str) -> bool:
    given = [Path(one) for one in os.environ.get(variable, "").split(os.pathsep) if one]
    usual = [found for prefix in PREFIXES for folder in folders for found in prefix.glob(folder)]
    return any(any(folder.glob(pattern)) for folder in given + usual)


def has_b2xx_firmware() -> bool:
    """Without it, UHD does not find a B210."""
    folders = "share/uhd/images", "share/uhd/*/images"
    return _is_installed("usrp_b200_fw.hex", "UHD_IMAGES_DIR", *folders)


def has_soapy_bridge() -> bool:
    """Whether UHD can open a SoapySDR device, such as the simulated radio."""
    folders = "lib/uhd/modules", "lib/*/uhd/modules"
    return _is_installed("libsoapySupport.so", "UHD_MODULE_PATH", *folders)


def has_soapy_module(driver: str) -> bool:
    """For one of SOAPY_MODULES."""
    folders = "lib/SoapySDR/modules*", "lib/*/SoapySDR/modules*"
    name = SOAPY_MODULES[driver][0]
    return _is_installed(f"lib{name}Support.so", "SOAPY_SDR_PLUGIN_PATH", *folders)


def lacking(driver: str, arguments: str) -> str:
    """What to install for a radio that did not open; empty if nothing is known to be missing."""
    if driver:
        known = driver in SOAPY_MODULES and not has_soapy_module(driver)
        return f"install {SOAPY_MODULES[driver][1]}" if known else ""
    if "type=soapy" in arguments:
        return "" if has_soapy_bridge() else "install uhd-soapysdr"
    if has_b2xx_firmware():
        return ""
    return f"a B210 needs its firmware ({GET_FIRMWARE}); for another USRP, check its cable"


def usrp_is_on_usb_2() -> bool:
    """Whether every USRP on USB is. One with no firmware loaded is too, so ask once it is open."""
    speeds = [
        float((vendor.parent / "speed").read_text())
        for vendor in USB_DEVICES.glob("*/idVendor")
        if vendor.read_text().strip() == ETTUS
    ]
    return bool(speeds) and max(speeds) < USB_3_MBIT_S
