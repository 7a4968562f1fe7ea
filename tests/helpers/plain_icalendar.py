"""A strict reader of iCalendar files, written from RFC 5545. It shares no code with their writer."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

_CONTENT_LINE = re.compile(r'([A-Z0-9-]+)((?:;[A-Z-]+=(?:"[^"]*"|[^";:,]*))*):(.*)', re.DOTALL)
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_TEXT = re.compile(r"(?:[^\\;,]|\\[\\;,nN])*")
_TEXT_PROPERTIES = {"SUMMARY", "LOCATION", "DESCRIPTION", "COMMENT", "UID", "X-WR-CALNAME"}
_OBSERVANCE = ("DTSTART", "TZOFFSETFROM", "TZOFFSETTO")
_REQUIRED = {
    "VCALENDAR": ("PRODID", "VERSION"),
    "VEVENT": ("UID", "DTSTAMP", "DTSTART"),
    "VFREEBUSY": ("UID", "DTSTAMP"),
    "VTIMEZONE": ("TZID",),
    "STANDARD": _OBSERVANCE,
    "DAYLIGHT": _OBSERVANCE,
}


@dataclass
class Component:
    kind: str
    values: dict = field(default_factory=lambda: defaultdict(list))
    zones: dict = field(default_factory=dict)  # each property's TZID
    parts: list = field(default_factory=list)

    def __getitem__(self, name):
        (value,) = self.values[name]
        return value

    def of_kind(self, kind):
        return [part for part in self.parts if part.kind == kind]


def local_time(text):
    return datetime.strptime(text, "%Y%m%dT%H%M%S")


def _offset(text):
    sign, hours, minutes = re.fullmatch(r"([-+])(\d\d)(\d\d)", text).groups()
    return int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes))


def _content_lines(content):
    assert content.endswith(b"\r\n")
    for line in content.split(b"\r\n")[:-1]:
        assert 0 < len(line) <= 75
        assert not _CONTROL.search(line.decode())  # which fails too if a fold splits a character
    return re.sub(r"\r\n[ \t]", "", content.decode()).split("\r\n")[:-1]


def instant(calendar, event, name):
    """An event's time in UTC, by the file's own VTIMEZONE."""
    if event[name].endswith("Z"):
        return local_time(event[name][:-1]).replace(tzinfo=UTC)
    (zone,) = [each for each in calendar.of_kind("VTIMEZONE") if each["TZID"] == event.zones[name]]
    onsets = {}
    for observance in zone.parts:
        assert "RRULE" not in observance.values, "this reader takes only listed onsets"
        for text in ",".join([observance["DTSTART"], *observance.values["RDATE"]]).split(","):
            onsets[local_time(text)] = _offset(observance["TZOFFSETTO"])
    time = local_time(event[name])
    return (time - onsets[max(onset for onset in onsets if onset <= time)]).replace(tzinfo=UTC)


def _check_events(calendar):
    events = calendar.of_kind("VEVENT")
    assert len({event["UID"] for event in events}) == len(events)
    for event in events:
        assert re.fullmatch(r"\d{8}T\d{6}Z", event["DTSTAMP"])
        assert event["SEQUENCE"].isdecimal()
        assert event["STATUS"] in ("CONFIRMED", "CANCELLED", "TENTATIVE")
        assert event["DTSTART"] < event["DTEND"]
        for name in event.zones:
            instant(calendar, event, name)


def read(content):
    """The file's VCALENDAR. An assertion fails on whatever the standard forbids."""
    stack = [Component("file")]
    for line in _content_lines(content):
        name, parameters, value = _CONTENT_LINE.fullmatch(line).groups()
        if name == "BEGIN":
            stack.append(Component(value))
        elif name == "END":
            component = stack.pop()
            assert component.kind == value
            assert all(len(component.values[each]) == 1 for each in _REQUIRED[value])
            assert component.parts or value not in ("VCALENDAR", "VTIMEZONE")
            stack[-1].parts.append(component)
        else:
            if name in _TEXT_PROPERTIES:
                assert _TEXT.fullmatch(value)
                value = re.sub(r"\\(.)", lambda match: "\n" if match[1] in "nN" else match[1], value)
            if zone := re.search(r';TZID="?([^";]*)', parameters):
                stack[-1].zones[name] = zone[1]
            stack[-1].values[name].append(value)
    ((calendar,),) = [each.parts for each in stack]
    assert calendar["VERSION"] == "2.0"
    _check_events(calendar)
    return calendar


class CalendarProgram:
    """Imports files into one diary. It takes a known event only with a higher SEQUENCE."""

    def __init__(self):
        self.events = {}

    def load(self, contents):
        for content in contents:
            for event in read(content).of_kind("VEVENT"):
                known = self.events.get(event["UID"])
                if known is None or int(event["SEQUENCE"]) > int(known["SEQUENCE"]):
                    self.events[event["UID"]] = event

    def shown(self):
        """Each appointment's start, room and summary."""
        held = [event for event in self.events.values() if event["STATUS"] != "CANCELLED"]
        return sorted((local_time(each["DTSTART"]), each["LOCATION"], each["SUMMARY"]) for each in held)
