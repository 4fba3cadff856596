"""A feedback path that does its worst, and the account of packets across restarts."""

import contextlib


class Unreliable:
    """Loses, repeats and delays what passes through it."""

    def __init__(self, rng, loss):
        self.rng, self.loss, self.held = rng, loss, []

    def __call__(self, items):
        self.held += [item for item in items for _ in range(self.copies())]
        self.rng.shuffle(self.held)
        count = self.rng.binomial(len(self.held), 1 - self.loss)
        passed, self.held = self.held[:count], self.held[count:]
        return passed

    def copies(self):
        return self.rng.choice(3, p=[self.loss, 1 - 2 * self.loss, self.loss])


class Ledger:
    """Every packet of every life of the base station, numbered in one row."""

    def __init__(self):
        self.accepted, self.delivered, self._arrived = [], [], set()
        self.station_restarted()

    def station_restarted(self):
        self.first, self._acknowledged, self._lost = len(self.accepted), 0, 0

    def fill(self, offer, filling):
        while offer(packet := b"%8d" % len(self.accepted) + filling):
            self.accepted.append(packet)

    def deliver(self, packets):
        """Whole, once and in order."""
        for packet in packets:
            assert packet == self.accepted[int(packet[:8])]
            assert not self.delivered or packet[:8] > self.delivered[-1][:8]
            self.delivered.append(packet)
            self._arrived.add(packet)

    def settle(self, acknowledged, lost):
        """After each report. Packets are settled in order, so the counts say which they are."""
        at = self.first + self._acknowledged + self._lost
        assert acknowledged >= self._acknowledged and lost >= self._lost
        assert self._arrived >= set(self.accepted[at : at + acknowledged - self._acknowledged])
        assert self.first + acknowledged + lost <= len(self.accepted)
        self._acknowledged, self._lost = acknowledged, lost

    def missing(self):
        """Of this life of the base station."""
        return len(set(self.accepted[self.first :]) - self._arrived)


def give_report(accept, raw, key):
    """With a key, an old report is refused; with none, it is ignored."""
    with contextlib.suppress(*[ValueError] * bool(key)):
        accept(raw)
