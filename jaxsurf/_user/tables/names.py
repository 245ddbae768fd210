"""What the names in a header say: their units, and whether they mean a distance or a height."""

import re
import unicodedata

_UNIT = r"[mckµμ]?m|(?:milli|centi|kilo)?met(?:er|re)s?|ft|feet|foot|in|inch(?:es)?"
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{_UNIT}|(?:m|ft) \w+|s|sec|deg|°|%|-+|units?:?")
_SUFFIX = re.compile(rf"\s?[(\[].*[)\]]$|(?: in |[ _/,]+)(?:{_UNIT})$")

DISTANCES = frozenset(
    "x distance dist chainage station position offset abscissa abstand entfernung distancia".split()
)
HEIGHTS = frozenset(
    "y z h eta η elevation elev height level depth bed surface altitude höhe hauteur cota".split()
)
_TOTALS = frozenset("total totals sum mean average avg summe gesamt mittelwert moyenne".split())
_STATISTICS = _TOTALS | {"min", "minimum", "max", "maximum", "median", "count", "std", "stdev"}


def folded(name: str) -> str:
    """`name` in lower case, with its accents and spaces in one form."""
    return " ".join(unicodedata.normalize("NFKC", name[:500]).casefold().split())


def bare(name: str) -> str:
    """`name` folded, without a unit such as that of "x (m)", "x [m]" or "x_m"."""
    return _SUFFIX.sub("", folded(name)) or folded(name)


def words(name: str) -> list[str]:
    """The words of `name`, without its unit."""
    return re.findall(r"[^\W\d_]+", bare(name))


def is_unit(text: str) -> bool:
    """Whether `text` could stand in a row of units."""
    return bool(_UNIT_CELL.fullmatch(folded(text)))


def is_axis(name: str) -> bool:
    """Whether `name` is plainly that of a distance or of a height."""
    return bare(name) in DISTANCES or bare(name) in HEIGHTS


def summary_rows(labels: dict[int, str]) -> set[int]:
    """The rows labelled as totals. "Max" alone is not enough, as it may name a surveyed point."""
    plain = {row: folded(text).rstrip(":").removeprefix("grand ") for row, text in labels.items()}
    if _TOTALS.isdisjoint(plain.values()):
        return set()
    return {row for row, text in plain.items() if text in _STATISTICS}
