"""Public holidays, by a country's name."""

import re
from datetime import date
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..checks import brief, nearest
from ..tables.spelling import keyword

_YEARS_BEFORE, _YEARS_AFTER = 15, 15
_HOME_NATIONS = ("england", "scotland", "wales", "northernireland")


def country_code(name: Any) -> str:
    """From a name or a code, perhaps with a region's: `Canada`, `ca-qc` and `Canada, Quebec` will all do."""
    import holidays
    from holidays.registry import COUNTRIES

    codes = {
        keyword(each): code for title, code, *others in COUNTRIES.values() for each in (title, code, *others)
    }
    codes["uk"] = "GB"
    text = name.strip() if isinstance(name, str) else ""
    text = f"GB-{text}" if keyword(text) in _HOME_NATIONS else text
    country, region = (text, "") if keyword(text) in codes else [*re.split("[-,/]", text, maxsplit=1), ""][:2]
    if keyword(country) not in codes:
        guess = nearest(keyword(country), [each for each in codes if len(each) > 3])
        hint = f" (did you mean {guess.title()}?)" if guess else ""
        raise ValueError(
            f"is {brief(name)}, which is no country{hint}; give a name or a code, such as Canada or CA-QC"
        )
    code = codes[keyword(country)]
    if not region.strip():
        return code
    known = holidays.country_holidays(code)
    regions = {keyword(each): each for each in known.subdivisions}
    regions |= {keyword(alias): each for alias, each in known.subdivisions_aliases.items()}
    if keyword(region) not in regions:
        raise ValueError(
            f"is {brief(name)}; the regions of {code} are {', '.join(known.subdivisions) or 'none'}"
        )
    return f"{code}-{regions[keyword(region)]}"


@lru_cache(maxsize=16)
def public_holidays(code: str, year: int) -> tuple[date, ...]:
    """Those of the years around this one."""
    import holidays

    country, _, region = code.partition("-")
    years = range(year - _YEARS_BEFORE, year + _YEARS_AFTER + 1)
    return tuple(sorted(holidays.country_holidays(country, subdiv=region or None, years=years)))


Country = Annotated[str, BeforeValidator(country_code)]
