"""Takes each user's tags from the precoder's input to the same bits at that user's receiver.

A tag's place cannot do that alone: a symbol holds several bits, and each antenna carries all users.
So a tag travels inside an "ftn_bit_tag", which also says whose it is and on which bit it came.
"""

from __future__ import annotations

from collections.abc import Sequence

import pmt

from ..runtime.ports import Tag

BIT_TAG_KEY = pmt.intern("ftn_bit_tag")


def wrap(users: Sequence[Sequence[Tag]], item_bits: int, width: int, block_bits: int) -> list[Tag]:
    """The users' tags, each on the symbol that holds its bit.

    Args:
        users: Each user's tags, on whole blocks of input items.
        item_bits, width, block_bits: The bits in an input item, in a symbol and in a block.
    """
    wrapped = []
    for user, tags in enumerate(users):
        for serial, (at, key, value) in enumerate(tags):
            bit = at * item_bits
            numbers = map(pmt.from_long, (user, bit % block_bits, serial))
            wrapped.append((bit // width, BIT_TAG_KEY, pmt.make_tuple(*numbers, key, value)))
    return wrapped


def unwrap(
    tags: Sequence[Tag], user: int, block_samples: int, block_bits: int
) -> tuple[list[Tag], list[Tag]]:
    """From the tags on whole blocks of samples: this user's on their bits, and those added since.

    The first user's tags also travel bare, for the blocks on the way. Those copies are left out.
    """
    own: dict[tuple[int, int], Tag] = {}  # An adder of antennas gives each tag several times.
    copies, bare = set(), []
    for at, key, value in tags:
        if not pmt.eq(key, BIT_TAG_KEY):
            bare.append((at, key, value))
            continue
        owner, bit, serial = (pmt.to_long(pmt.tuple_ref(value, i)) for i in range(3))
        inner_key, place = pmt.tuple_ref(value, 3), at // block_samples * block_bits + bit
        if owner == 0:
            copies.add((at, str(inner_key)))
        if owner == user:
            own[place, serial] = (place, inner_key, pmt.tuple_ref(value, 4))
    added = [tag for tag in bare if (tag[0], str(tag[1])) not in copies] if copies else bare
    return list(own.values()), added
