"""Reading booking instances in the format of Pham, Legrain, De Causmaecker and Rousseau (2023)."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pt_gym.booking.problem import MAX_ROOMS
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.common.file_reading import decode_text, read_bytes, user_path
from pt_gym.jit.compiling import Ints

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

BLOCK_MINUTES = 5
PRIORITIES = ("P1", "P2", "P3", "P4")
HORIZON, LONGEST_COURSE = 150, 100  # the format has neither; no published booking comes near them
MAX_FILE_BYTES = 10_000_000
MAX_INSTANCES = 5_000
MAX_DAY = 100_000
# The columns of `Instance.referrals`. Days count from the instance's first.
PATIENT, PRIORITY, SESSIONS, REFERRED, RELEASED, DUE_DAY, BLOCKS = range(7)
_COLUMNS = ("index", "priority", "noSections", "admissionDay", "releaseDay", "dueDay", "duration")
_FIXED = "fixed appointment"


@dataclass(frozen=True, eq=False)
class Instance:
    """A calendar that is partly booked, and the referrals that follow."""

    path: Path
    blocks: int  # of a room's day
    booked: Ints  # rooms × days, in blocks
    referrals: Ints
    days: int  # on which referrals came, or might have

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.booked), self.blocks

    @property
    def overbooking(self) -> str | None:
        """Its first overbooked day, in words."""
        if (self.booked <= self.blocks).all():
            return None
        day, room = np.argwhere(self.blocks < self.booked.T)[0]
        return (
            f"{self.path} is already overbooked: room {room} has {self.booked[room, day]} blocks on day "
            f"{day}, and a day has {self.blocks}"
        )


class _Lines:
    """A file's lines that hold something, split into fields."""

    def __init__(self, path: Path, field: str) -> None:
        self.path, self.field = path, field
        lines = decode_text(read_bytes(path, MAX_FILE_BYTES, field), path, field).split("\n")
        first = next((line for line in lines if line.strip() and not line.startswith("sep=")), "")
        separator = next((each for each in ";\t," if each in first), ";")
        split = (self._fields(line, separator) for line in lines)
        self._rest = ((number, fields) for number, fields in enumerate(split, 1) if any(fields))
        self.number = 0

    @staticmethod
    def _fields(line: str, separator: str) -> list[str]:
        if '"' not in line:
            return [" ".join(field.split()) for field in line.split(separator)]
        try:
            return [field.strip() for field in next(csv.reader([line], delimiter=separator))]
        except csv.Error:
            return [line]

    def __iter__(self) -> Iterator[list[str]]:
        for number, fields in self._rest:
            self.number = number
            yield fields

    def fault(self, what: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {what}", self.field)

    def cut_short(self, what: str) -> InputError:
        return InputError(f"{self.path} is cut short: {what}; get the whole file again", self.field)

    def whole(self, name: str, text: str, least: int, most: int) -> int:
        try:
            number = float(text)
        except ValueError:
            number = least - 1
        if not least <= number <= most or number != int(number):
            raise self.fault(f"{name} is {brief(text)}; give a whole number from {least:,} to {most:,}")
        return int(number)


def _header(lines: _Lines) -> tuple[dict[str, int], list[str]]:
    """The numbers of the header, and the names of the patients' columns."""
    ranges = {"K": (1, MAX_ROOMS), "S": (1, 288), "no patients": (0, 10**6), "noSimulationDays": (0, MAX_DAY)}
    spellings, numbers = {key.lower(): key for key in ranges}, {}
    for fields in lines:
        if fields[0].lower() == "index" or lines.number > 50:
            break
        if key := spellings.get(fields[0].lower()):
            numbers[key] = lines.whole(key, [*fields, ""][1], *ranges[key])
    else:
        if numbers:
            raise lines.cut_short("it ends before the patients")
    if missing := [key for key in ("K", "S", "no patients") if key not in numbers]:
        raise InputError(
            f"{lines.path} is not a booking instance: its header has no line for {missing[0]}; give a file "
            "in the published format, which starts with lines such as K;7 and S;120",
            lines.field,
        )
    return numbers, [name.lower() for name in fields]


def _referral(lines: _Lines, cells: list[str], blocks: int, earliest: int) -> list[int] | None:
    """One row's numbers, or None for a patient who is already booked."""
    referred = lines.whole("admissionDay", cells[REFERRED], -1, MAX_DAY)
    if referred < 0:
        return None
    if referred < earliest:
        raise lines.fault(f"admissionDay is {referred}, after a row of day {earliest}; sort the rows by it")
    released = lines.whole("releaseDay", cells[RELEASED], 0, MAX_DAY)
    if released > referred + HORIZON:
        raise lines.fault(
            f"releaseDay is {released}, which is past the horizon of {HORIZON} days after its admissionDay; "
            "correct it"
        )
    if (duration := lines.whole("duration", cells[BLOCKS], 1, MAX_DAY)) > blocks:
        raise lines.fault(
            f"duration is {duration}, which fits no room; give at most S, {counted(blocks, 'block')}"
        )
    return [
        lines.whole("index", cells[PATIENT], 0, 10**9),
        lines.whole("priority", cells[PRIORITY].upper().removeprefix("P"), 1, len(PRIORITIES)) - 1,
        lines.whole("noSections", cells[SESSIONS], 1, LONGEST_COURSE),
        referred,
        max(released, referred),
        lines.whole("dueDay", cells[DUE_DAY], referred, referred + 1_000),
        duration,
    ]


def _patients(lines: _Lines, names: list[str], count: int, blocks: int) -> tuple[Ints, int]:
    """The referrals, and how many fixed appointments follow."""
    if missing := [name for name in _COLUMNS if name.lower() not in names]:
        raise lines.fault(f"the patients have no column {missing[0]}; add it")
    places, width = [names.index(name.lower()) for name in _COLUMNS], len(list(filter(None, names)))
    referrals: list[list[int]] = []
    found = 0
    for fields in lines:
        if fields[0].lower() == _FIXED:
            if found != count:
                raise lines.fault(
                    f"the list ends after {counted(found, 'patient')}, and the header says {count:,}; "
                    "correct one"
                )
            fixed = lines.whole(_FIXED, [*fields, ""][1], 0, 10**7)
            return np.array(referrals, np.int64).reshape(-1, len(_COLUMNS)), fixed
        if len(fields) < width:
            if next(iter(lines), None) is None:
                break
            raise lines.fault(f"the row before has {counted(len(fields), 'field')}; give {width}")
        if any(fields[width:]):
            raise lines.fault(
                f"the row has more than {width} fields; put quotes around a text that holds one"
            )
        found += 1
        earliest = referrals[-1][REFERRED] if referrals else 0
        if referral := _referral(lines, [fields[place] for place in places], blocks, earliest):
            referrals.append(referral)
    raise lines.cut_short(f"it has {found:,} of {counted(count, 'patient')}, and no fixed appointments")


def _calendar(lines: _Lines, count: int, rooms: int) -> Ints:
    booked = [[0] * (HORIZON + LONGEST_COURSE) for _ in range(rooms)]
    found = 0
    for fields in lines:
        if not found and fields[0].lower() == "day":
            continue
        try:
            day, room, first, last = int(fields[0]), int(fields[1]), int(fields[3]), int(fields[4])
        except (ValueError, IndexError):
            day = room = first = last = -1
        if not (0 <= day < len(booked[0]) and 0 <= room < rooms and 0 <= first <= last <= MAX_DAY):
            if found + 1 == count and len(list(filter(None, fields))) < 5:
                break
            if found + 1 < count and len(list(filter(None, fields))) < 5 and not next(iter(lines), None):
                break
            cells = [*fields, "", "", "", ""]
            day = lines.whole("day", cells[0], 0, len(booked[0]) - 1)
            room = lines.whole("the room", cells[1], 0, rooms - 1)
            first = lines.whole("the first block", cells[3], 0, MAX_DAY)
            last = lines.whole("the last block", cells[4], first, MAX_DAY)
        booked[room][day] += last - first + 1
        found += 1
    if found < count:
        raise lines.cut_short(f"it has {found:,} of {counted(count, _FIXED)}")
    if found > count:
        raise lines.fault(
            f"the list ends after {counted(found, _FIXED)}, and the file says {count:,}; correct one"
        )
    return np.array(booked)


def read_instance(path: Path, field: str = "instances") -> Instance:
    lines = _Lines(path, field)
    header, names = _header(lines)
    referrals, fixed = _patients(lines, names, header["no patients"], header["S"])
    booked = _calendar(lines, fixed, header["K"])
    if not len(referrals):
        raise InputError(f"{path} has no referral to book; leave it out", field)
    patients, counts = np.unique(referrals[:, PATIENT], return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{path} has two patients of index {patients[counts.argmax()]}; renumber one", field)
    days = max(header.get("noSimulationDays", 0), int(referrals[-1, REFERRED]) + 1)
    return Instance(path, header["S"], booked, referrals, days)


def instance_paths(paths: Paths, field: str = "instances") -> list[Path]:
    """The files, and the CSV files right in any folders, each once."""
    given = [paths] if isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable) else paths
    files: dict[Path, Path] = {}
    for path in (user_path(each, field) for each in given):
        inside = [path]
        if path.is_dir():
            everything = sorted(each for each in path.iterdir() if not each.name.startswith((".", "~$")))
            inside = [each for each in everything if each.suffix.lower() == ".csv" and each.is_file()]
            if not inside:
                folders = [str(each) for each in everything if each.is_dir()]
                fix = f"one of its folders, such as {folders[0]}" if folders else "a folder that does"
                raise InputError(f"{path} holds no .csv file; give {fix}", field)
        files |= {each.resolve(): each for each in inside}
    if not files:
        raise InputError(f"{field} is empty; give instance files, or folders of them", field)
    if len(files) > MAX_INSTANCES:
        raise TooLargeError(f"there are {len(files):,} instances; give at most {MAX_INSTANCES:,}", field)
    return list(files.values())


def read_instances(paths: Paths, field: str = "instances") -> list[Instance]:
    return [read_instance(path, field) for path in instance_paths(paths, field)]
