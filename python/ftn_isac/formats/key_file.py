"""Key files, which keep the secret off command lines and out of flowgraphs."""

from __future__ import annotations

from ..claims import claim_input
from ..storage import PathLike, decoded, read_bytes

MAX_KEY_BYTES = 4096


def load_key(path: PathLike | None) -> bytes | None:
    """The key in a file, for the `key` of a base station and its users; None for no path.

    Text is the same key in any Unicode encoding and with any white space around it, so it survives
    an editor. Any other file counts byte for byte.
    """
    if not path:
        return None
    claim_input(path, "the key file")
    raw = read_bytes(path, MAX_KEY_BYTES)
    text = decoded(raw).strip()
    if not text:
        raise ValueError(f"{path} holds no key: write one, as with openssl rand -hex 32")
    is_text = "\ufffd" not in text and "".join(text.split()).isprintable()
    return text.encode() if is_text else raw
