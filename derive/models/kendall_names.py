"""Names in Kendall's notation, as people type them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

_LAW = r"(gi|g|m|d|e_?\d+|ph|h_?[\dk]|map|mmpp|geom?)"
_SIZE = r"(\d+|k|n|l|c|m|s|inf|)"
_NAME = re.compile(rf"{_LAW}(\^?x|\^r|\^\d+)?/{_LAW}/(\d+|c|m|s|inf)(?:/{_SIZE})?(?:/{_SIZE})?(\+m)?")
_DISCIPLINE = re.compile(r"[-/](fifo|fcfs|lifo|lcfs|ps)(?=/|$)")
_LETTERS = {"gi": "G", "mmpp": "MAP", "geo": "Geo", "geom": "Geo", "fcfs": "", "fifo": "", "lcfs": "lifo"}
_LONGEST = 60


@dataclass(frozen=True)
class KendallName:
    """A law is M, D, G, PH, MAP, Geo, or an Erlang law such as E2. What the name leaves out is empty."""

    arrivals: str
    batch: str  # X, r, or a number
    service: str
    servers: str  # c, inf, or a number
    places: str  # K, c, or a number
    is_impatient: bool
    population: str = ""  # N, or a number
    discipline: str = ""  # lifo or ps

    @classmethod
    def parsed(cls, name: str) -> KendallName | None:
        """
        >>> KendallName.parsed("m^[x]/e2/1/N").title
        'M^X/E2/1/K'
        """
        text = re.sub(r"[\s\[\]{}()$\\]", "", unicodedata.normalize("NFKC", name).lower())
        text = re.sub(r"∞|infinity|infty|oo", "inf", text).replace(":", "/")
        order = _DISCIPLINE.search(text)
        if len(text) > _LONGEST or not (match := _NAME.fullmatch(_DISCIPLINE.sub("", text, 1))):
            return None
        arrivals, batch, service, servers, places, sources, patience = (part or "" for part in match.groups())
        servers = "c" if servers in ("c", "m", "s") else servers
        population = "" if sources in ("", "inf") else sources if sources.isdigit() else "N"
        places = "" if population and places == sources else _places(places, servers)
        discipline = _LETTERS.get(order[1], order[1]) if order else ""
        batch = batch.lstrip("^").replace("x", "X")
        return cls(_law(arrivals), batch, _law(service), servers, places, bool(patience), population, discipline)

    @property
    def has_one_server(self) -> bool:
        return self.servers == "1" and not self.is_impatient

    @property
    def is_plain(self) -> bool:
        """Whether it has single arrivals who stay, a number of servers, and unlimited room."""
        return not (self.batch or self.places or self.is_impatient) and self.servers != "inf"

    @property
    def source(self) -> str:
        """Where customers come from: renewal, finite, MAP or Geo."""
        if self.service == "MAP" or (self.service == "Geo" and self.arrivals != "Geo"):
            return ""
        return self.arrivals if self.arrivals in ("MAP", "Geo") else "finite" if self.population else "renewal"

    @property
    def title(self) -> str:
        arrivals = ("GI" if self.arrivals == "G" else self.arrivals) + (f"^{self.batch}" if self.batch else "")
        parts = [arrivals, self.service, self.servers, self.places, self.population]
        return (
            "/".join(parts).rstrip("/")
            + "+M" * self.is_impatient
            + f"/{self.discipline.upper()}" * bool(self.discipline)
        )


def _law(text: str) -> str:
    return _LETTERS.get(text) or ("M" if text.lstrip("e_") == "1" else "PH" if text[0] == "h" else text.upper())


def _places(text: str, servers: str) -> str:
    if text in ("", "inf") or text.isdigit():
        return "" if text == "inf" else text
    return "c" if text in ("c", "m", "s") and servers != "1" else "K"
