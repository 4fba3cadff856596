"""The messages of a USRP Sink's "async_msgs" port."""

from __future__ import annotations

from typing import Any

import pmt


def event_from(message: Any) -> tuple[list[str], float | None]:
    """An event's codes, and its time on the radio's clock if it has one. No codes for all else."""
    body = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_NIL
    if not pmt.is_dict(body):
        return [], None
    listed = pmt.dict_ref(body, pmt.intern("event_code"), pmt.PMT_NIL)
    codes = []
    while pmt.is_pair(listed):
        codes.append(str(pmt.car(listed)))
        listed = pmt.cdr(listed)
    stamp = pmt.dict_ref(body, pmt.intern("time_spec"), pmt.PMT_NIL)
    if not (codes and pmt.is_pair(stamp)):
        return codes, None
    return codes, pmt.to_long(pmt.car(stamp)) + pmt.to_double(pmt.cdr(stamp))
