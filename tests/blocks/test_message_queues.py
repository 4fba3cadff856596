"""A block that cannot keep up with its messages loses the oldest, and says so."""

import pmt
from gnuradio.ftn_isac.blocks.runtime.guard import MOST_WAITING, GuardedBlock


class Keeper(GuardedBlock):
    def __init__(self, port):
        super().__init__("Keeper", None, None)
        self.kept = []
        self.listen(port, self.keep)

    def keep(self, message):
        self.kept.append(pmt.to_long(message))


def flooded(port, count):
    block = Keeper(port)
    for number in range(count):
        block.to_basic_block()._post(pmt.intern(port), pmt.from_long(number))
    block.drain()
    return block.kept


def test_only_the_newest_wait(caplog):
    assert flooded("status", 6000) == [0, *range(6000 - MOST_WAITING, 6000)]
    assert "the oldest were dropped" in caplog.text


def test_packets_are_all_taken(caplog):
    assert flooded("packets0", 6000) == list(range(6000)) and not caplog.text
