"""The tables that fisheries bodies and tools publish. One that is known by its headers needs no guessing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from fishjax.io.sheets.headers import key


@dataclass(frozen=True)
class Layout:
    """What a publisher's columns mean. Within a string, spaces separate headers.

    Attributes:
        marks: Sets of headers. A table that has all of one set has this layout.
        columns: The header for each standard name, unless the user gives another.
        catch: Sets of columns that hold removals, best first.
        index: Columns that may stand for abundance, best first. One of them is read.
        doubt: What a user should know of that index.
        all_indices: Whether every column but the year is an index.
        itemised: Whether all the rows of a year add up to its catch.
        survivors: The column and the code of rows that are no removals.
    """

    name: str = ""
    marks: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    catch: tuple[str, ...] = ()
    index: tuple[str, ...] = ()
    doubt: str = ""
    all_indices: bool = False
    itemised: bool = False
    survivors: tuple[str, str] | None = None

    def fits(self, headers: Iterable[str]) -> bool:
        present = set(map(key, headers))
        return any(present.issuperset(map(key, mark.split())) for mark in self.marks)


_MODELLED = "It may be an assessment's estimate, which is smoother than any survey."
_ICES_REMOVALS = "Discards IBC Unallocated_Removals LandingsBMS"

UNKNOWN = Layout()
SPICT = Layout("SPiCT's data file", ("time_start time_end fleet obs",))
RAM_SERIES = Layout("RAM Legacy's long table", ("tsid tsyear tsvalue",))
# It has no headers of its own, and is known by the table of errors that comes with it.
JABBA = Layout("JABBA's index table", all_indices=True)

STOCKS = (
    Layout(
        "ICES's standard graphs",
        ("Year StockSize", "fishstock SSB", "low_SSB SSB high_SSB"),
        columns={"year": "Year"},
        catch=(f"Catches Landings {_ICES_REMOVALS}", f"OfficialLandings {_ICES_REMOVALS}"),
        index=("StockSize", "SSB", "TBiomass"),
        doubt=_MODELLED,
    ),
    Layout(
        "RAM Legacy's time series",
        ("TCbest", "TC", "stockid TL"),
        catch=("TCbest", "TC", "TL"),
        index=("survB", "TBbest", "TB", "SSB"),
        doubt=_MODELLED,
    ),
    RAM_SERIES,
    Layout(
        "ICCAT's Task 1 catches",
        ("YearC Qty_t",),
        columns={"year": "YearC", "catch": "Qty_t"},
        itemised=True,
        survivors=("CatchTypeCode", "DL"),
    ),
    SPICT,
    Layout("r4ss's catches", ("seas fleet catch",), columns={"fleet": "seas,fleet"}),
    Layout("r4ss's indices", ("index obs se_log",), columns={"cv": "se_log"}),
    Layout("CMSY's table", ("yr ct bt",), columns={"year": "yr", "catch": "ct"}),
)

TAGS = (
    Layout(
        "ICCAT's tags",
        ("ReLenCM RcLenCM",),
        columns={
            "release_length": "ReLenCM",
            "recapture_length": "RcLenCM",
            "release_date": "ReDate",
            "recapture_date": "RcDate",
        },
    ),
    Layout("FSA's tags", ("tlM tlR",), columns={"release_length": "tlM", "recapture_length": "tlR"}),
)


def marks_of(layouts: Iterable[Layout]) -> list[str]:
    """The headers that mark these layouts, which help to find the header row."""
    return [header for each in layouts for mark in each.marks for header in mark.split()]
