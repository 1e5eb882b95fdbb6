"""What is safe to print."""


def shown(text: object) -> str:
    """Users' text, with control characters made visible so that it cannot drive a terminal."""
    if (text := str(text)).isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
