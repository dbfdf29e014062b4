"""The area control error."""


def area_control_error(tie_error_mw: float, frequency_error_hz: float, bias: float) -> float:
    """ACE = (actual - scheduled net export) - 10B x (frequency - scheduled), in MW. B is negative, in MW per 0.1 Hz."""
    return tie_error_mw - 10 * bias * frequency_error_hz
