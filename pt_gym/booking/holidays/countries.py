"""The names of countries and their regions, and the codes by which the holidays library knows them."""

import difflib
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from pt_gym.common.argument_checks import brief
from pt_gym.common.spelling import keyword

NATIONAL = "national"  # in place of a region: the country's own list is meant
_LIST_OF_COUNTRIES = "https://holidays.readthedocs.io/en/latest/#available-countries"
_LEAST_LIKENESS = 0.85  # of a misspelt name to a country's. Holland has 0.77 to Poland
_MOST_NAMED_REGIONS = 30

# Common English names that the library lacks.
_OTHER_NAMES = {
    "Britain": "GB",
    "Czech Republic": "CZ",
    "England": "GB-ENG",
    "Great Britain": "GB",
    "Holland": "NL",
    "Northern Ireland": "GB-NIR",
    "Republic of Ireland": "IE",
    "Republic of Korea": "KR",
    "Russian Federation": "RU",
    "Scotland": "GB-SCT",
    "Türkiye": "TR",
    "UAE": "AE",
    "UK": "GB",
    "United States of America": "US",
    "Wales": "GB-WLS",
}
_OTHER_REGION_NAMES = {
    "AT": {"Lower Austria": "3", "Vienna": "9"},
    "CH": {"Geneva": "GE", "Lucerne": "LU"},
    "DE": {
        "Bavaria": "BY",
        "Hesse": "HE",
        "Lower Saxony": "NI",
        "North Rhine-Westphalia": "NW",
        "Rhineland-Palatinate": "RP",
        "Saxony": "SN",
        "Saxony-Anhalt": "ST",
        "Thuringia": "TH",
    },
}


@lru_cache(maxsize=1)
def _country_codes() -> dict[str, str]:
    """Each name or code of a country, with its code."""
    from holidays.registry import COUNTRIES

    codes: dict[str, str] = {}
    for title, code, *others in COUNTRIES.values():
        spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", title)
        codes |= dict.fromkeys([spaced, code, *others], code)
    return codes | _OTHER_NAMES


@lru_cache(maxsize=16)
def regions_of(country: str) -> dict[str, list[str]]:
    """The names of each region of a country, by the region's code."""
    import holidays

    known = holidays.country_holidays(country)
    names: dict[str, list[str]] = {region: [] for region in known.subdivisions}
    for name, region in (known.subdivisions_aliases | _OTHER_REGION_NAMES.get(country, {})).items():
        names[region].append(name)
    return names


def listed_regions(country: str, regions: Sequence[str]) -> str:
    """A country's region codes as a list in words, with their names unless there are many."""
    if len(regions) > _MOST_NAMED_REGIONS:
        return ", ".join(regions)
    names = regions_of(country)
    return ", ".join(f"{region} ({names[region][0]})" if names[region] else region for region in regions)


def _unknown_country_error(given: object, country: str) -> ValueError:
    """The error for a country that is not known, which suggests the nearest name."""
    names = {keyword(name): name for name in _country_codes() if len(name) > 3}
    guesses = difflib.get_close_matches(keyword(country), names, n=1, cutoff=_LEAST_LIKENESS)
    hint = f" (did you mean {names[guesses[0]]}?)" if guesses else ""
    return ValueError(
        f"is {brief(given)}, which is no country that is known{hint}; give an English name or an ISO 3166 "
        f"code, such as Canada or CA-QC. They are listed at {_LIST_OF_COUNTRIES}"
    )


def _region_code(given: object, country: str, region: str) -> str:
    """The code of a country's region, from its name or code. The error for an unknown one lists them."""
    regions = regions_of(country)
    codes = {keyword(name): code for code, names in regions.items() for name in (code, *names)}
    codes[NATIONAL] = NATIONAL
    if keyword(region) in codes:
        return codes[keyword(region)]
    if not regions:
        raise ValueError(f"is {brief(given)}, but {country} has no regions; give the country alone")
    raise ValueError(
        f"is {brief(given)}, which is no region of {country}; choose from "
        f"{listed_regions(country, list(regions))}"
    )


def country_code(name: Any) -> str:
    """The ISO 3166 code of a country, perhaps with a region: from `Canada`, `ca-qc` or `Canada, Quebec`."""
    codes = {keyword(spelling): code for spelling, code in _country_codes().items()}
    text = re.sub("(?i)^the ", "", name.strip()) if isinstance(name, str) else ""
    if keyword(text) in codes:
        return codes[keyword(text)]
    country, *rest = re.split("[-,/(]", text, maxsplit=1)
    if keyword(country) not in codes:
        raise _unknown_country_error(name, country)
    code = codes[keyword(country)]
    region = "".join(rest).strip()
    if not region:
        return code
    code = code.partition("-")[0]
    return f"{code}-{_region_code(name, code, region)}"


Country = Annotated[str, BeforeValidator(country_code)]
