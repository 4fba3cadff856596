"""Parses the command line, runs a subcommand and turns its outcome into an exit status.

It imports the standard library alone, so that --help, --version and doctor run whatever is broken.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import json
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any, NoReturn, cast

from .. import __version__
from ..advice import Message, message_of
from ..claims import separate_run
from .flags.names import for_command, with_flags
from .flags.unknown import for_json, for_text
from .flags.unused import unused_after, unused_before
from .saving import postponed_saves

COMMANDS = {
    "simulate": "run the flowgraph with the channel known",
    "link": "run the closed loop, whose users get nothing but samples",
    "sense": "run the radar on a scene of targets",
    "channel": "show how a channel file is read, and draw its channel",
    "replay": "decode a recording, or rebuild its radar maps",
    "rehearse": "run a command with the simulated radio, cut off from the network",
    "study": "reproduce a figure of the paper, or all of them",
    "bench": "measure speed and memory",
    "doctor": "check the installation",
    "grc": "open GNU Radio Companion with these blocks",
}
"""Each is a module with add_flags(parser), run(args) -> dict and summary(result) -> str."""
WITHOUT_LINK = ("doctor", "grc", "rehearse")
"""Their help leaves the link's flags out, and they load them only if some are given."""
WITHOUT_FRAMES = ("simulate", "channel", "study")
"""They take links that the closed loop does not."""
DOCTOR = "ftn-isac doctor names the cause and the cure"
EXPECTED = (ValueError, RuntimeError, ImportError, OSError)
log = logging.getLogger("ftn_isac")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A prefix that is unique today could stop being so when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


class _Wording(logging.Formatter):
    """Words errors and warnings for one command line, once its subcommand's flags are known."""

    def __init__(self, typed: Sequence[str]) -> None:
        super().__init__()
        self._typed = typed or [""]
        self.flags: set[str] = set()

    def line(self, message: Message) -> str:
        message = for_command(message, self.flags, framed=self._typed[0] not in WITHOUT_FRAMES)
        return f"ftn-isac: {with_flags(message, self.flags, self._typed)}"

    def formatMessage(self, record: logging.LogRecord) -> str:
        has_fields = isinstance(record.msg, Message) and not record.args
        return self.line(cast(Message, record.msg) if has_fields else Message(record.message))


def _load(name: str) -> Any:
    """A module of the command line. A broken package can raise anything, after pages of text."""
    try:
        with contextlib.redirect_stderr(io.StringIO()) as printed:
            module = importlib.import_module(f".{name}", __package__)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".strip().splitlines()[0]
        raise ImportError(f"the installation is broken ({cause})") from error
    sys.stderr.write(printed.getvalue())
    return module


def _flags_of(parser: argparse.ArgumentParser) -> set[str]:
    return set(re.findall(r"--[\w-]+", parser.format_usage()))


def _add_flags(command: argparse.ArgumentParser, name: str, typed: list[str]) -> Any:
    """Give a subcommand its flags; returns its module."""
    module = _load(name)
    module.add_flags(command)
    draws = "of all random draws: a whole number (default 0)"
    hidden = name in ("grc", "rehearse")
    command.add_argument(
        "--seed", type=int, default=0, metavar="N", help=argparse.SUPPRESS if hidden else draws
    )
    command.add_argument("--json", action="store_true", help="print one JSON object")
    own = _flags_of(command) | {"--seed", "--help"}
    if name not in WITHOUT_LINK or not own.issuperset(typed):
        _load("flags.link").add_link_flags(command)
    flags = _flags_of(command) | {"--seed"}
    command.set_defaults(flags=flags, link_flags=flags - own, typed=typed)
    return module


def parse(words: Sequence[str]) -> tuple[argparse.Namespace, Any]:
    """The arguments, and their subcommand's module.

    Besides its flags' values, the namespace has the command's `flags`, the `link_flags` among
    them, and those that were `typed`.
    """
    parser = _Parser(prog="ftn-isac", description="Faster-than-Nyquist ISAC for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-ftn_isac {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    ours = list(takewhile(lambda word: word != "--", words))
    typed = list(dict.fromkeys(word.partition("=")[0] for word in ours if word.startswith("--")))
    module = None
    for name, text in COMMANDS.items():
        command = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        if ours[:1] != [name]:
            continue
        try:
            module = _add_flags(command, name, typed)
        except ImportError as error:
            if {"-h", "--help"}.isdisjoint(ours):
                raise
            command.epilog = f"Its flags cannot be listed, because {error}: {DOCTOR}."
    return parser.parse_args(words), module


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """GNU Radio logs on standard output from C++, which would spoil the result there."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def _show(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would try again as it exits, and fail with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if not isinstance(error, BrokenPipeError):
            print(text, file=sys.stderr)
            raise OSError(
                f"standard output cannot be written ({error.strerror}): the result is above"
            ) from None


def _lacks_gnu_radio(error: BaseException | None) -> bool:
    """Whether this error, or one that caused it, is a failed import of GNU Radio."""
    if not isinstance(error, ImportError):
        return False
    name = error.name or ""
    theirs = name.partition(".")[0] in ("pmt", "gnuradio") and "ftn_isac" not in name
    return theirs or _lacks_gnu_radio(error.__cause__)


def _complain(error: Exception, wording: _Wording) -> None:
    text = " ".join(wording.line(message_of(error)).split())
    if isinstance(error, ImportError):
        if _lacks_gnu_radio(error):
            text = "ftn-isac: this command needs GNU Radio 3.10: run it with GNU Radio's Python"
        elif error.name:  # Python's own, which does not say what the package is for.
            text = f"ftn-isac: a package does not load ({error})"
        text += f"; {DOCTOR}"
    print(text, file=sys.stderr)


def _all_succeed(steps: list[Callable[[], None]], wording: _Wording) -> bool:
    """Take every step, even after one has failed."""
    succeeded = True
    for step in steps:
        try:
            step()
        except EXPECTED as error:
            _complain(error, wording)
            succeeded = False
    return succeeded


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0, 1 for a failed run, 2 for bad input, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    handler, wording = logging.StreamHandler(), _Wording(words)
    handler.setFormatter(wording)
    # A block's error is printed once, below.
    handler.addFilter(lambda record: record.levelno < logging.ERROR or bool(record.exc_info))
    logging.basicConfig(handlers=[handler])
    try:
        args, command = parse(words)
        wording.flags = args.flags
        if args.seed < 0:
            raise ValueError(f"--seed {args.seed} is negative: give 0 or more")
        for warning in unused_before(args):
            log.warning("%s", warning)
        with _stdout_to_stderr(), separate_run(), postponed_saves() as saves:
            result = command.run(args)
        for warning in unused_after(args, result):
            log.warning("%s", warning)
        text = json.dumps(for_json(result)) if args.json else command.summary(for_text(result))
        whole = _all_succeed([lambda: _show(text), *saves], wording)
        return 0 if whole and not result.get("failed") else 1
    except KeyboardInterrupt:
        print("ftn-isac: interrupted", file=sys.stderr, flush=True)
        if argv is None:  # A block may be deep in a solver. No file is open for it to spoil.
            os._exit(130)
        return 130
    except EXPECTED as error:
        _complain(error, wording)
        return 2 if isinstance(error, ValueError) and not isinstance(error, OSError) else 1
