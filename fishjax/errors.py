"""The one error that fishjax raises for input it refuses."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Data or settings were refused. The message names the cause and the way out."""


def require_known(name: object, known: Iterable[str], what: str) -> None:
    """Refuse a name that is not among the known ones, and suggest the nearest."""
    choices = list(known)
    if name in choices:
        return
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices) or 'none'}.")


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Begin any refusal with what it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
