"""Text from users and devices, made safe to show."""


def harmless(text: str) -> str:
    """Spell out the control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
