"""A search range in words."""


def span_of(name: str, values: range) -> str:
    """Such as "m = 3" or "k from 1 to 6"."""
    if len(values) == 1:
        return f"{name} = {values[0]}"
    return f"{name} from {values[0]} to {values[-1]}"
