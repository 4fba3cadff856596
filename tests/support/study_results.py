"""A few small tasks of each study, and the rows that its revision stands for.

After raising a study's `revision`, record its new rows with

    python tests/support/study_results.py
"""

import dataclasses
import json
from pathlib import Path

from gnuradio.ftn_isac.studies.catalogue import STUDIES
from gnuradio.ftn_isac.studies.engine.controls import controls_of
from gnuradio.ftn_isac.studies.engine.jobs import jobs_of
from gnuradio.ftn_isac.studies.study import Task

RECORD = Path(__file__).resolve().parents[1] / "studies" / "results.jsonl"
FAMILIES = {study.family or study.name: study for study in STUDIES.values()}
LOOP = {"snr_db": 2, "speed_mps": 2}
SMALL_OPTIONS = {
    "goodput": {"settling_frames": LOOP, "frames": LOOP},
    "amplifier": {"settling_frames": 1, "frames": 1},
}
MOST_ROWS = 9


def small(study, settings):
    """With two iterations, and few bits and frames."""
    less = {"max_iterations": 2, "bits": 2000, **SMALL_OPTIONS.get(study.name, {})}
    options = {key: less.get(key, value) for key, value in settings.options.items()}
    return dataclasses.replace(settings, options=options)


def rows_of(study, point):
    """The first rows of draw 0, without the time that they took."""
    settings = small(study, study.settings(quick=True))
    task = Task(study.link(settings, point), point, 0, 0, settings.options)
    rows = json.loads(json.dumps(study.measure(task)[:MOST_ROWS], default=lambda x: x.item()))
    return [{key: cell for key, cell in row.items() if key != "cpu_seconds"} for row in rows]


def record_new_revisions():
    """A revision that is recorded already keeps its rows."""
    lines = {json.loads(line)["study"]: line for line in RECORD.read_text().splitlines()}
    for name, study in FAMILIES.items():
        if name not in lines or json.loads(lines[name])["revision"] < study.revision:
            controls = controls_of(jobs_of(study, study.settings(quick=True, draws=1)))
            points = [job["point"] for job in controls.values()]
            tasks = [{"point": point, "rows": rows_of(study, point)} for point in points]
            lines[name] = json.dumps({"study": name, "revision": study.revision, "tasks": tasks})
            print(f"recorded revision {study.revision} of {name}")
    RECORD.write_text("".join(f"{line}\n" for line in lines.values()))


if __name__ == "__main__":
    record_new_revisions()
