"""Which of a recording's channels is the ECG."""

import re
from collections.abc import Sequence

from hrv.errors import InputError

_LEAD_II = re.compile(r"\b(ml ?)?ii\b|\bml2\b", re.IGNORECASE)
_NAMED_ECG = re.compile(r"e[ck]g|electrocardio", re.IGNORECASE)
# Limb, augmented, chest, Frank and Holter leads, as PhysioNet's headers spell them.
_LEAD = re.compile(
    r"(lead|mod\.?)?[ _]?((ml|d)?(i|ii|iii)|(ml|d)[1-3]|av[rlf]|m?v[1-9]?r?|v[xyz]|mcl[1-6]?"
    r"|c[cms][1-6]|a-?[is]|e-?s)",
    re.IGNORECASE,
)
_UNIT = re.compile(r" ?[(\[]\w*[)\]]$")
_UNNAMED = re.compile(r"|(.*\b)?(sig(nal)?|ch(an(nel)?)?|col)[ _]?\d*", re.IGNORECASE)


def is_lead(name: str) -> bool:
    """Tell whether a channel's name, with or without a unit, says that it is an ECG."""
    bare = _UNIT.sub("", name)
    return bool(_NAMED_ECG.search(name) or (_LEAD.fullmatch(bare) and bare != "mV"))


def choose_channel(names: Sequence[str], wanted: str | None) -> int:
    """Return the index of the channel called or numbered `wanted`, or else of the ECG.

    Among ECG leads, lead II is preferred for its tall R wave; otherwise the first is taken.
    A lone channel with no telling name is taken too.
    """
    listing = ", ".join(f"{index} {name!r}" for index, name in enumerate(names))
    if wanted is not None:
        for spelling in (str, str.casefold):
            if spelling(wanted) in (spelt := [spelling(name) for name in names]):
                return spelt.index(spelling(wanted))
        if wanted.isdecimal() and int(wanted) < len(names):
            return int(wanted)
        raise InputError(f"there is no channel {wanted!r}; the channels are {listing}")
    leads = [i for i, name in enumerate(names) if is_lead(name)]
    if leads:
        return next((i for i in leads if _LEAD_II.search(names[i])), leads[0])
    if len(names) == 1 and _UNNAMED.fullmatch(names[0]):
        return 0
    raise InputError(f"no channel is named as an ECG ({listing}); choose one with --channel")
