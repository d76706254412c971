"""State blocks, and the edits by which the foreground changes them."""

from array import array

from motorloop.control.compat import address, const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Edit


def block(words: int) -> "Block":
    return array("i", bytes(4 * words))


def stage(words: int, signals: "Block") -> "Block":
    """A stage's own block. Its first word leads to the signals that all stages share."""
    state = block(words)
    state[0] = address(signals)
    return state


def edit(state: "Block", index: int, *values: float) -> "Edit":
    """Describe a write to consecutive words. `Ticker.commit` makes a list of these at once."""
    return [address(state), index, len(values)] + [round(value) for value in values]
