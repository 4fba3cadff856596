"""The ISAC File Receiver block."""

from __future__ import annotations

from typing import Any

from .. import claims
from ..mac.file_pieces import LINGER_S, FileAssembler
from ..storage import PathLike, write_bytes
from .runtime.guard import GuardedBlock
from .wire.messages import pdu_bytes, to_dict


class file_receiver(GuardedBlock):
    """Takes "packets", writes the file once all of it has come, and says so on "done".

    Args:
        path: Where to write it.
        end: Stop the flowgraph once it is written.

    Messages: a user's "packets" in; "progress" and "done" out.

    They are as the File Sender's. It collects up to 8 files at once.
    """

    def __init__(self, path: PathLike, end: bool = False) -> None:
        claims.claim_output(path, "the received file", self)
        super().__init__("ISAC File Receiver", None, None)
        self._path, self._end, self._assembler = path, end, FileAssembler()
        self.listen("packets", self._on_packet)
        self._progress, self._done = self.publisher("progress"), self.publisher("done")

    def _on_packet(self, message: Any) -> None:
        before = self._assembler.progress
        if (content := self._assembler.add(pdu_bytes(message) or b"")) is not None:
            write_bytes(self._path, content)
            claims.release(self)
        arrived, size = self._assembler.progress
        if content is not None or (arrived < size and (arrived, size) != before):
            self._progress(to_dict(source=f"File {self._path}", arrived=arrived, size=size))
        if content is not None:
            self._done(to_dict(path=str(self._path), size=len(content)))
            if self._end:
                self.stop_flowgraph(LINGER_S)
