"""The ways in which earlier releases of SS3 3.30 differ from the latest, and give other results.

fishjax follows the release that made a folder's results, and says so wherever that matters.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from fishjax.io.ss3.tokens import Findings

LATEST = 25
_OLD_WAYS = {
    "key by month": (
        12,
        "a sample of the catch has the lengths of its month, and one of month 1 is a survey",
    ),
    "mean weights only": (12, "a row of mean body size has no column for its kind, and is a weight"),
    "mean of last recruits": (12, "the forecast's mean recruits are those of the last main deviates"),
    "sd of deviates": (13, "the penalty on a parameter's deviates includes log(sd)"),
    "narrow block priors": (
        15,
        "a block's generated prior has half the distance to its nearer bound as its sd",
    ),
    "unscaled end": (17, "the end of a double normal is not scaled by a sex's apex"),
    "no predators": (18, "a fleet of type 4 is no predator, and takes no fish"),
    "OFL of last season": (19, "OFLCatch is wrong, because it counts only each year's last season"),
    "dead equilibrium": (
        22,
        "the equilibrium catch is compared with all the fish killed, and not those retained",
    ),
    "survival corrected twice": (
        22,
        "recruits on the survival curve take the bias correction and late deviates twice",
    ),
    "index of main deviates": (22, "an index of recruitment deviates sees only the main ones"),
    "floats with power": (22.1, "a q that floats takes account of its power, its offset and super-periods"),
    "spawning share as years": (
        23,
        "the share of a season that precedes spawning is taken for a share of a year",
    ),
    "misplaced power": (
        24.2,
        "MSY and the other benchmarks are wrong, because the equilibrium of the survival curve misplaces β",
    ),
    "plus group of no decay": (25, "a decay of 0 lets the plus group grow"),
    "earlier growth": (
        25,
        "fish are kept from shrinking by an earlier rule, and young fish stay longer on the curve",
    ),
}
"""For each, the first release that no longer has it, and what it is."""


@dataclass(frozen=True)
class Release:
    """`number` is what follows 3.30 in the version, such as 22.1."""

    number: float = LATEST
    findings: Findings = field(default_factory=Findings, repr=False, compare=False)

    def has(self, way: str, where: object = True) -> bool:
        """Whether it has an old way that matters here, of which the user is then told."""
        if holds := bool(where) and self.number < _OLD_WAYS[way][0]:
            self.findings.note(*self.remark(way).removesuffix(".").split(": ", 1))
        return holds

    def remark(self, way: str) -> str:
        ended, sentence = _OLD_WAYS[way]
        return (
            f"As in SS3 3.30.{self.number:g}: {sentence}. SS3 changed that in 3.30.{ended:g}. "
            f"For its latest rules, set release = {LATEST}."
        )
