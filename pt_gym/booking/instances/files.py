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
# The format has no horizon and no longest course. No published booking comes near these.
HORIZON = 150
LONGEST_COURSE = 100
MAX_FILE_BYTES = 10_000_000
MAX_INSTANCES = 5_000
MAX_DAY = 100_000
# The columns of `Instance.referrals`. Days count from the instance's first.
PATIENT, PRIORITY, SESSIONS, REFERRED, RELEASED, DUE_DAY, BLOCKS = range(7)
_COLUMNS = ("index", "priority", "noSections", "admissionDay", "releaseDay", "dueDay", "duration")
_FIXED = "fixed appointment"
_APPOINTMENT_FIELDS = 5  # the day, the room, the patient, the first block and the last
_MOST_HEADER_LINES = 50
_MOST_BLOCKS = 24 * 60 // BLOCK_MINUTES
_LATEST_DUE_DAY = 1_000  # after the referral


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
        """The number of rooms, and the blocks of a room's day."""
        return len(self.booked), self.blocks

    @property
    def overbooking(self) -> str | None:
        """The instance's first overbooked day, in words; None if it has none."""
        if (self.booked <= self.blocks).all():
            return None
        day, room = np.argwhere(self.blocks < self.booked.T)[0]
        return (
            f"{self.path} is already overbooked: room {room} has {self.booked[room, day]} blocks on day "
            f"{day}, and a day has {self.blocks}"
        )


class _Lines:
    """A reader of a file's non-blank lines, split into fields. A loop goes on where the last one stopped."""

    def __init__(self, path: Path, field: str) -> None:
        self.path = path
        self.field = field
        lines = decode_text(read_bytes(path, MAX_FILE_BYTES, field), path, field).split("\n")
        first = next((line for line in lines if line.strip() and not line.startswith("sep=")), "")
        separator = next((mark for mark in ";\t," if mark in first), ";")
        split = (self._split(line, separator) for line in lines)
        self._rest = ((number, fields) for number, fields in enumerate(split, 1) if any(fields))
        self.number = 0

    @staticmethod
    def _split(line: str, separator: str) -> list[str]:
        """A line's fields, trimmed. Quotes are read as in CSV."""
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

    def error(self, what: str) -> InputError:
        """An error that names the file and the line last read."""
        return InputError(f"{self.path}, line {self.number}: {what}", self.field)

    def truncation_error(self, what: str) -> InputError:
        """An error that says that the file ends too early."""
        return InputError(f"{self.path} is cut short: {what}; get the whole file again", self.field)

    def whole_number(self, name: str, text: str, least: int, most: int) -> int:
        """A field as a whole number from `least` to `most`, or an error that names the line."""
        try:
            number = float(text)
        except ValueError:
            number = least - 1
        if not least <= number <= most or number != int(number):
            raise self.error(f"{name} is {brief(text)}; give a whole number from {least:,} to {most:,}")
        return int(number)


def _read_header(lines: _Lines) -> tuple[dict[str, int], list[str]]:
    """Read the header's numbers by their keys, and the names of the patients' columns."""
    ranges = {
        "K": (1, MAX_ROOMS),
        "S": (1, _MOST_BLOCKS),
        "no patients": (0, 10**6),
        "noSimulationDays": (0, MAX_DAY),
    }
    spellings = {key.lower(): key for key in ranges}
    numbers = {}
    for fields in lines:
        if fields[0].lower() == "index" or lines.number > _MOST_HEADER_LINES:
            break
        if key := spellings.get(fields[0].lower()):
            numbers[key] = lines.whole_number(key, [*fields, ""][1], *ranges[key])
    else:
        if numbers:
            raise lines.truncation_error("it ends before the patients")
    missing = [key for key in ("K", "S", "no patients") if key not in numbers]
    if missing:
        raise InputError(
            f"{lines.path} is not a booking instance: its header has no line for {missing[0]}; give a file "
            "in the published format, which starts with lines such as K;7 and S;120",
            lines.field,
        )
    return numbers, [name.lower() for name in fields]


def _read_referral(lines: _Lines, cells: list[str], blocks: int, earliest: int) -> list[int] | None:
    """One patient's row as a row of `Instance.referrals`, or None for a patient who is already booked."""
    referred = lines.whole_number("admissionDay", cells[REFERRED], -1, MAX_DAY)
    if referred < 0:
        return None
    if referred < earliest:
        raise lines.error(f"admissionDay is {referred}, after a row of day {earliest}; sort the rows by it")
    released = lines.whole_number("releaseDay", cells[RELEASED], 0, MAX_DAY)
    if released > referred + HORIZON:
        raise lines.error(
            f"releaseDay is {released}, which is past the horizon of {HORIZON} days after its admissionDay; "
            "correct it"
        )
    duration = lines.whole_number("duration", cells[BLOCKS], 1, MAX_DAY)
    if duration > blocks:
        raise lines.error(
            f"duration is {duration}, which fits no room; give at most S, {counted(blocks, 'block')}"
        )
    return [
        lines.whole_number("index", cells[PATIENT], 0, 10**9),
        lines.whole_number("priority", cells[PRIORITY].upper().removeprefix("P"), 1, len(PRIORITIES)) - 1,
        lines.whole_number("noSections", cells[SESSIONS], 1, LONGEST_COURSE),
        referred,
        max(released, referred),
        lines.whole_number("dueDay", cells[DUE_DAY], referred, referred + _LATEST_DUE_DAY),
        duration,
    ]


def _read_patients(lines: _Lines, names: list[str], count: int, blocks: int) -> tuple[Ints, int]:
    """Read the list of patients. Return the referrals, and how many fixed appointments follow."""
    missing = [name for name in _COLUMNS if name.lower() not in names]
    if missing:
        raise lines.error(f"the patients have no column {missing[0]}; add it")
    columns = [names.index(name.lower()) for name in _COLUMNS]
    width = len(list(filter(None, names)))
    referrals: list[list[int]] = []
    rows_read = 0
    for fields in lines:
        if fields[0].lower() == _FIXED:
            if rows_read != count:
                raise lines.error(
                    f"the list ends after {counted(rows_read, 'patient')}, and the header says {count:,}; "
                    "correct one"
                )
            fixed = lines.whole_number(_FIXED, [*fields, ""][1], 0, 10**7)
            return np.array(referrals, np.int64).reshape(-1, len(_COLUMNS)), fixed
        if len(fields) < width:
            if next(iter(lines), None) is None:
                break
            raise lines.error(f"the row before has {counted(len(fields), 'field')}; give {width}")
        if any(fields[width:]):
            raise lines.error(
                f"the row has more than {width} fields; put quotes around a text that holds one"
            )
        rows_read += 1
        earliest = referrals[-1][REFERRED] if referrals else 0
        referral = _read_referral(lines, [fields[column] for column in columns], blocks, earliest)
        if referral:
            referrals.append(referral)
    raise lines.truncation_error(
        f"it has {rows_read:,} of {counted(count, 'patient')}, and no fixed appointments"
    )


def _read_calendar(lines: _Lines, count: int, rooms: int) -> Ints:
    """Read `count` fixed appointments, as the blocks that are booked: rooms × days."""
    booked = [[0] * (HORIZON + LONGEST_COURSE) for _ in range(rooms)]
    rows_read = 0
    for fields in lines:
        if not rows_read and fields[0].lower() == "day":
            continue
        try:
            day = int(fields[0])
            room = int(fields[1])
            first = int(fields[3])
            last = int(fields[4])
        except (ValueError, IndexError):
            day = room = first = last = -1
        if not (0 <= day < len(booked[0]) and 0 <= room < rooms and 0 <= first <= last <= MAX_DAY):
            is_short = len(list(filter(None, fields))) < _APPOINTMENT_FIELDS
            if is_short and rows_read + 1 == count:
                break
            if is_short and rows_read + 1 < count and not next(iter(lines), None):
                break
            # Read each field again, slowly: this takes 3.0 for 3, and names the field that is wrong.
            cells = [*fields, "", "", "", ""]
            day = lines.whole_number("day", cells[0], 0, len(booked[0]) - 1)
            room = lines.whole_number("the room", cells[1], 0, rooms - 1)
            first = lines.whole_number("the first block", cells[3], 0, MAX_DAY)
            last = lines.whole_number("the last block", cells[4], first, MAX_DAY)
        booked[room][day] += last - first + 1
        rows_read += 1
    if rows_read < count:
        raise lines.truncation_error(f"it has {rows_read:,} of {counted(count, _FIXED)}")
    if rows_read > count:
        raise lines.error(
            f"the list ends after {counted(rows_read, _FIXED)}, and the file says {count:,}; correct one"
        )
    return np.array(booked)


def read_instance(path: Path, field: str = "instances") -> Instance:
    """Read and check one instance file. Errors name `field` as the argument at fault."""
    lines = _Lines(path, field)
    header, names = _read_header(lines)
    referrals, fixed = _read_patients(lines, names, header["no patients"], header["S"])
    booked = _read_calendar(lines, fixed, header["K"])
    if not len(referrals):
        raise InputError(f"{path} has no referral to book; leave it out", field)
    patients, counts = np.unique(referrals[:, PATIENT], return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{path} has two patients of index {patients[counts.argmax()]}; renumber one", field)
    days = max(header.get("noSimulationDays", 0), int(referrals[-1, REFERRED]) + 1)
    return Instance(path, header["S"], booked, referrals, days)


def _csv_files_in(folder: Path, field: str) -> list[Path]:
    """The CSV files right in a folder, in order and without hidden ones. A folder with none is refused."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    files = [entry for entry in entries if entry.suffix.lower() == ".csv" and entry.is_file()]
    if not files:
        folders = [str(entry) for entry in entries if entry.is_dir()]
        fix = f"one of its folders, such as {folders[0]}" if folders else "a folder that does"
        raise InputError(f"{folder} holds no .csv file; give {fix}", field)
    return files


def instance_paths(paths: Paths, field: str = "instances") -> list[Path]:
    """The files given, and the CSV files right in any folders given, each once."""
    given = [paths] if isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable) else paths
    files: dict[Path, Path] = {}
    for name in given:
        path = user_path(name, field)
        for file in _csv_files_in(path, field) if path.is_dir() else [path]:
            files[file.resolve()] = file
    if not files:
        raise InputError(f"{field} is empty; give instance files, or folders of them", field)
    if len(files) > MAX_INSTANCES:
        raise TooLargeError(f"there are {len(files):,} instances; give at most {MAX_INSTANCES:,}", field)
    return list(files.values())


def read_instances(paths: Paths, field: str = "instances") -> list[Instance]:
    """Read the instances in these files and folders."""
    return [read_instance(path, field) for path in instance_paths(paths, field)]
