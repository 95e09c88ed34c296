"""How results show themselves. The report, a layer above, does the work, and is loaded only when asked."""

from typing import Any

from fishjax.families import imported


class Displayed:
    """Gives a result its answer in one screen, as text and as HTML, and its main figure."""

    def plot(self, which: str | None = None) -> Any:
        """The main figure, or the one whose caption holds the words `which`, such as `"kobe"`.

        It is a Matplotlib figure, which a notebook shows, `savefig` writes and `show` opens in a window.
        """
        return imported("report.figures:plot")(self, which)

    def __repr__(self) -> str:
        return imported("report.display:as_text")(self)

    def _repr_html_(self) -> str:
        return imported("report.display:as_html")(self)
