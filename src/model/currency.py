"""The name of the money. Our texts say euros, and this puts the user's currency in their place."""

import re

EURO = "EUR"


def checked_currency(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", code):
        raise ValueError(f"write the currency as its code of three letters, such as NOK, and not {code!r}")
    return code.upper()


def in_currency(text: str, currency: str) -> str:
    """A text of ours, with its money named."""
    return text if currency == EURO else text.replace("€", currency)
