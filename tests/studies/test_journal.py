"""A journal resumes while its study's results stand, and no line of it is lost or misread."""

import dataclasses
import json
import re
import time

import pytest
from gnuradio import ftn_isac
from gnuradio.ftn_isac.studies.engine import journal_1, runner
from gnuradio.ftn_isac.studies.engine.controls import LEAST_CONTROLS, agree, controls_of
from gnuradio.ftn_isac.studies.engine.jobs import jobs_of, task_key
from gnuradio.ftn_isac.studies.engine.journal import open_journal, path_of
from gnuradio.ftn_isac.studies.engine.worker import execute

from support.own_study import OwnStudy, in_process

SETTINGS = OwnStudy().settings()
TASKS = len(jobs_of(OwnStudy(), SETTINGS))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a study, and gives how many tasks it resumed and its table. It draws no figure."""
    tables = []
    monkeypatch.setattr(runner, "write_outputs", lambda _, __, table, *___: tables.append(table))

    def run(study=None, settings=SETTINGS, **options):
        report = runner.run_study(study or OwnStudy(), settings, tmp_path, in_process, **options)
        return report["resumed"], tables[-1]

    return run


def only_journal(out):
    (path,) = out.glob("journal/*.jsonl")
    return path


def test_another_version_and_a_rewritten_study_resume(run, monkeypatch, caplog):
    class Rewritten(OwnStudy):
        def measure(self, task):
            return [row | {"x": row["x"] * (1 + 1e-7)} for row in super().measure(task)]

    _, table = run()
    monkeypatch.setattr(ftn_isac, "__version__", "9.9.9")
    monkeypatch.setattr(runner, "__version__", "9.9.9")
    assert run(Rewritten()) == (TASKS, table) and not caplog.text


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda task, row: [row | {"x": row["x"] * 1.01}], "x is"),
        (lambda task, row: [row | {"x": row["x"] + (task.point["b"] == 5)}], "'b': 5"),
        (lambda task, row: [row | {"x": row["x"] + (task.point["a"] == "q")}], "'a': 'q'"),
        (lambda task, row: [row | {"y": 1}], "y is 1 and not missing"),
        (lambda task, row: [row, row], "2 rows and not 1"),
    ],
)
def test_an_edit_that_moves_the_numbers_is_noticed(change, reason, run, tmp_path, caplog):
    class Edited(OwnStudy):
        def measure(self, task):
            return change(task, *super().measure(task))

    _, before = run()
    stored = only_journal(tmp_path).read_bytes()
    resumed, table = run(Edited())
    assert resumed == 0 and table != before and reason in caplog.text
    assert only_journal(tmp_path).with_suffix(".old1").read_bytes() == stored
    assert run(Edited()) == (TASKS, table)


def test_another_revision_is_not_resumed(run, tmp_path, caplog):
    class Revised(OwnStudy):
        revision = 2

    run()
    assert run(Revised())[0] == 0 and "revision 1, and this is revision 2" in caplog.text
    assert run(Revised())[0] == TASKS and len(list(tmp_path.glob("journal/*"))) == 2


def test_a_time_among_the_rows_is_not_compared_but_the_rest_is(run):
    class Timed(OwnStudy):
        gain = 1

        def measure(self, task):
            (row,) = super().measure(task)
            began = time.perf_counter()
            return [row | {"x": self.gain * row["x"], "seconds": time.perf_counter() - began}]

    run(Timed())
    assert run(Timed())[0] == TASKS
    Timed.gain = 2
    assert run(Timed())[0] == 0


def test_the_controls_are_few_and_have_every_value_of_every_axis():
    controls = controls_of(jobs_of(OwnStudy(), dataclasses.replace(SETTINGS, draws=100))).values()
    assert len(controls) == max(LEAST_CONTROLS, *map(len, SETTINGS.grid.values()))
    for axis, values in SETTINGS.grid.items():
        assert {job["point"][axis] for job in controls} == set(values)


def test_what_is_no_number_agrees_with_itself():
    cells = [float("nan"), float("inf"), None, "text", [1.0, {"a": 2}]]
    assert [[agree(a, b) for b in cells] for a in cells] == [[a is b for b in cells] for a in cells]


def test_no_changed_byte_of_a_tasks_line_changes_the_table(run, tmp_path, caplog):
    _, table = run()
    path = only_journal(tmp_path)
    whole = path.read_bytes()
    start = whole.index(b"\n") + 1
    for at in range(start, whole.index(b"\n", start) + 1):
        caplog.clear()
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        resumed, again = run()
        assert again == table
        # A float's seventeenth digit may change and leave its value.
        assert resumed == TASKS or "line 2, is damaged" in caplog.text
        assert resumed >= TASKS - 2


@pytest.mark.parametrize("number", [b'"revision": 1', b'"format_version": 2', b'"seed": 0'])
def test_a_damaged_header_loses_no_task(number, run, tmp_path, caplog):
    _, table = run()
    path = only_journal(tmp_path)
    path.write_bytes(path.read_bytes().replace(number, number[:-1] + b"7"))
    assert run() == (TASKS, table) and "line 1, is damaged" in caplog.text


@pytest.mark.parametrize("end", [b"?\n", b"?"])
def test_damage_is_told_in_the_run_that_mends_it_and_no_later(end, run, tmp_path, caplog):
    _, table = run()
    path = only_journal(tmp_path)
    path.write_bytes(path.read_bytes()[:-1] + end)
    assert run() == (TASKS - 1, table) and f"line {TASKS + 1}, is damaged" in caplog.text
    caplog.clear()
    assert run() == (TASKS, table) and not caplog.text


def test_a_journal_is_locked_versioned_and_set_aside_when_fresh(tmp_path, caplog):
    path = tmp_path / "x.jsonl"
    with open_journal(path, {}) as journal:
        journal.add("a", {})
        with pytest.raises(ValueError, match="another run"), open_journal(path, {}):
            pass
    path.write_bytes(path.read_bytes() + b"\0\xff\n")
    with open_journal(path, {}) as journal:
        assert list(journal.done) == ["a"] and "damaged" in caplog.text
    path.write_text(newer := '{"format_version": 3}\n')
    with pytest.raises(ValueError, match="version 3"), open_journal(path, {}):
        pass
    with open_journal(path, {}, fresh=True) as journal:
        assert not journal.done and path.with_suffix(".old1").read_text() == newer


@pytest.fixture
def format_1(tmp_path):
    """The path of a whole journal of that format."""
    header = {"study": OwnStudy.name, "version": "0.1.0", "seed": 0, "given": {}, "options": {}}
    jobs = jobs_of(OwnStudy(), SETTINGS).values()
    tasks = [{"task": task_key(job, journal_1.VERSION), "result": execute(job)} for job in jobs]
    path = path_of(tmp_path / "journal", header)
    path.parent.mkdir()
    path.write_text(
        "".join(json.dumps(x) + "\n" for x in [{"format_version": 1, **header}, *tasks])
    )
    return path


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        *((word, word.upper()) for word in b'"x" "rows" "infeasible" "warnings" "task"'.split()),
        (rb'"x": [\d.]+', b'"x": "?"'),
        (rb"\[\{.*?\}\]", b"[]"),
    ],
)
def test_a_damaged_line_of_format_1_is_run_again(pattern, damage, format_1, run, caplog):
    format_1.write_bytes(damaged := re.sub(pattern, damage, format_1.read_bytes(), count=1))
    resumed, table = run()
    assert resumed == TASKS - 1 and "line 2, is damaged" in caplog.text
    assert run(fresh=True) == (0, table) and format_1.read_bytes() == damaged


def test_a_line_of_format_1_that_names_another_draw_does_not_replace_it(format_1, run, caplog):
    head, _, tail = format_1.read_bytes().rpartition(b'-1"')
    format_1.write_bytes(head + b'-0"' + tail)
    resumed, table = run()
    assert resumed == TASKS - 2 and f"line {TASKS + 1}, is damaged" in caplog.text
    assert run(fresh=True) == (0, table)


def test_format_1_says_once_that_its_lines_have_no_check(format_1, run, caplog):
    assert run()[0] == run()[0] == TASKS and caplog.text.count("have no check") == 1


def test_format_1_is_of_the_first_revision(format_1, run, caplog):
    class Revised(OwnStudy):
        revision = 2

    assert run(Revised())[0] == 0 and f"revision 2. It is kept as {format_1}" in caplog.text
