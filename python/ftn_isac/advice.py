"""The text of an error or a warning, with the fields that it was made from.

A command words a message for its own users, and offers only the remedies that it would accept.
It decides that from these fields, and never from the English. Any exception or logger takes a
Message in place of a string, and a plain string is a Message with a cause alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Remedy:
    """One way out, which is whole in itself.

    Attributes:
        words: What to do. The settings follow them.
        settings: The arguments to give, with their values.
        allows_frames: False if it leads to a link with which the closed loop can make no frames.
    """

    words: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    allows_frames: bool = True

    def __str__(self) -> str:
        where = "" if self.allows_frames else "outside the closed loop, "
        settings = ", ".join(f"`{name}={value!r}`" for name, value in self.settings.items())
        return f"{where}{self.words} {settings}".rstrip()


class Message(str):
    """Reads as "CONTEXT: ARGUMENT=CAUSE: REMEDY; or REMEDY", less the parts that are empty.

    Attributes:
        cause: What is wrong. With an argument, it begins with that argument's value.
        remedies: The ways out.
        argument: The name of the argument whose value is refused.
        context: Where it happened, such as a file or a study.
    """

    cause: str
    remedies: tuple[Remedy, ...]
    argument: str
    context: str

    def __new__(
        cls, cause: str, remedies: Iterable[Remedy] = (), argument: str = "", context: str = ""
    ) -> Message:
        remedies = tuple(remedies)
        subject = f"{argument}=" if argument else ""
        parts = context, subject + cause, "; or ".join(map(str, remedies))
        self = super().__new__(cls, ": ".join(filter(None, parts)))
        self.cause, self.remedies, self.argument, self.context = cause, remedies, argument, context
        return self

    def within(self, context: str) -> Message:
        """The same, said of a file or a study."""
        context = ": ".join(filter(None, [context, self.context]))
        return Message(self.cause, self.remedies, self.argument, context)

    def narrowed(self, possible: Callable[[Remedy], bool], otherwise: str = "") -> Message:
        """With only the possible remedies. If there is none, with `otherwise`, or with all."""
        kept = [remedy for remedy in self.remedies if possible(remedy)]
        if self.remedies and not kept and otherwise:
            kept = [Remedy(otherwise)]
        return Message(self.cause, kept or self.remedies, self.argument, self.context)


def message_of(error: BaseException) -> Message:
    """What an error says, with its fields if it has any."""
    said = error.args[0] if len(error.args) == 1 else None
    return said if isinstance(said, Message) else Message(str(error))


def offer(cause: str, *remedies: Remedy | str | None) -> Message:
    """A cause and its remedies. Text is a remedy that sets nothing; an empty one is left out."""
    given = [Remedy(one) if isinstance(one, str) else one for one in remedies if one]
    return Message(cause, given)


def setting(*, allows_frames: bool = True, **arguments: object) -> Remedy:
    """The remedy that consists in giving these arguments."""
    return Remedy("use", arguments, allows_frames)


def bad_value(argument: str, cause: str) -> ValueError:
    """The error for one argument. The cause begins with the value, as in "0 is too low: ..."."""
    return ValueError(Message(cause, argument=argument))
