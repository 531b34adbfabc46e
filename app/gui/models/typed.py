"""Numbers as people type them."""

import re

from ....core.errors import InputError
from ....core.text.tables import is_number


def number(text: str, what: str) -> float:
    """A number with a decimal point or a decimal comma. `what` names its field in a refusal."""
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{what}: the comma in {text} could mark thousands. Use a point, or none.")
    if not is_number(text):
        raise InputError(f"{what}: '{text}' is not a number. Type one.")
    return float(text.replace(",", "."))
