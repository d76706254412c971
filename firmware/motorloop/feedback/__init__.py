"""Feedback other than a quadrature encoder. Each kind is one file, which loads only if it is used.

To add a kind, give it a class that is a `Sensor`, as in `hardware/protocols.pyi`, and a case here.
"""

from motorloop.control.compat import const, tidy_heap

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object


def sensor_for(chip: "object", wiring: "object") -> "object":
    """For a motor whose keywords name no pair of encoder pins. Touches no pin."""
    tidy_heap()
    if wiring.keywords["angle_pin"] is not None:
        from motorloop.feedback.angle import AngleSensor

        return AngleSensor(chip, wiring)
    if len(wiring.encoder_pins) != 1 or wiring.keywords["angle_range"] is not None:
        raise ValueError(
            "encoder must be two pins, or one for a slotted disc; or else give angle_pin and "
            "angle_range, for an analogue angle"
        )
    from motorloop.feedback.slotted import SlottedDisc

    return SlottedDisc(chip, wiring)
