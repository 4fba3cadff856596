"""Runs a job on a cluster's worker, if the study there is that of the machine that sent it.

A worker with another revision or other numbers ends the study with an error that names its host. If
it also has another processor, BLAS, NumPy or SciPy, other numbers may be rounding, and give a note
among the `solver_warnings` instead.
"""

from __future__ import annotations

import socket
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..study import Row
from .controls import controls_of, disagreement
from .jobs import results_of
from .journal import digest
from .worker import arithmetic, execute_on_one_thread

_differences: dict[str, str] = {}
"""How this worker differs from each Reference that it has been sent; empty if it does not."""


@dataclass(frozen=True)
class Reference:
    """What the sending machine gives. It goes with each job, so a late worker is checked too.

    Attributes:
        controls, results: Some jobs, and their results there.
        arithmetic: That machine's.
        name: A digest of the results.
    """

    controls: Mapping[str, Row]
    results: Mapping[str, Row]
    arithmetic: str
    name: str

    @classmethod
    def of(cls, jobs: Mapping[str, Row]) -> Reference:
        """Run the controls among these jobs, here."""
        controls = controls_of(jobs)
        results = dict(results_of(controls, _in_turn))
        return cls(controls, results, arithmetic(), digest(results))

    def execute(self, job: Row) -> Row:
        """On a worker: as worker.execute, but an error if the study's results are others here."""
        if (revision := job["study"].revision) != job["revision"]:
            return _refusal(f"it has the study's revision {revision}, and not {job['revision']}")
        if self.name not in _differences:
            found = dict(results_of(self.controls, _in_turn))
            _differences[self.name] = disagreement(self.controls, self.results, found, _in_turn)
        difference = _differences[self.name]
        if difference and arithmetic() == self.arithmetic:
            return _refusal(difference)
        result = execute_on_one_thread(job)
        # Rounding can tip a decision, such as a rate's, and all that follows it then differs.
        if difference and "warnings" in result:
            result["warnings"].append(
                f"a worker with {arithmetic()} gives other results than this machine with "
                f"{self.arithmetic} ({difference}): unless that is rounding, its code is another"
            )
        return result


def _in_turn(jobs: Mapping[str, Row]) -> Iterator[tuple[str, Row]]:
    return ((key, execute_on_one_thread(job)) for key, job in jobs.items())


def _refusal(difference: str) -> Row:
    return {
        "error": f"A worker on {socket.gethostname()} gives other results than this machine "
        f"({difference}): install the same code there, and start the worker again",
        "traceback": "",
    }
