"""A user's own study, which is in no catalogue and takes no time."""

from gnuradio.ftn_isac.studies import draws
from gnuradio.ftn_isac.studies.engine.worker import execute
from gnuradio.ftn_isac.studies.study import Settings, Study


class OwnStudy(Study):
    name = title = "own"
    full = quick = Settings(2, {"a": ["p", "q"], "b": list(range(7))})

    def measure(self, task):
        return [{"infeasible": False, "x": task.point["b"] + draws.stream(task, "x").random()}]

    def summarise(self, settings, rows):
        return rows

    def plot(self, figure, settings, table):
        pass


def in_process(jobs):
    """An executor with no workers."""
    return ((key, execute(job)) for key, job in jobs.items())
