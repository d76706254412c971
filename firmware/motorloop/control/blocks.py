"""State blocks, and the edits by which the foreground changes them."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Edit


def block(words: int) -> "Block":
    return array("i", bytes(4 * words))


def edit(state: "Block", index: int, *values: float) -> "Edit":
    """Describe a write to consecutive words. `Ticker.commit` makes a list of these at once."""
    return state, index, array("i", [round(value) for value in values])
