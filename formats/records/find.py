"""From a path to the records in it: tell the formats apart, and put components together."""

import gzip
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path

from formats.errors import InputError
from formats.foreign import is_other_wave_text, obspy_format, seems_to_be
from formats.notes import tell
from formats.records import (
    archive,
    cwa,
    delimited,
    jma,
    knet,
    mseed,
    nied_csv,
    obspy_packets,
    peer,
    shake,
    stationxml,
)
from formats.records.consecutive import join_consecutive
from formats.records.layout import looks_like_waves
from formats.records.limits import MAX_IN_MEMORY_BYTES
from formats.records.options import ReadOptions
from formats.records.pending import PendingRecord, broken
from formats.records.record import Record
from formats.records.source import Source
from formats.records.wrapped import wrapping
from formats.text import decode, fold, read_bytes

FORMAT_NAMES = (
    "K-NET/KiK-net ASCII and CSV, JMA CSV, Taiwan CWA text, PEER AT2, miniSEED, Raspberry Shake datacast, "
    "CSV/TSV, and with ObsPy, SAC and others"
)
_NO_OPTIONS = ReadOptions()
_MAX_NAMED = 5

# Each has recognise(text) and find(sources, options).
_TEXT_FORMATS = {"knet": knet, "nied_csv": nied_csv, "peer": peer, "jma": jma, "cwa": cwa, "shake": shake}


def find_records(path: Path, options: ReadOptions = _NO_OPTIONS) -> list[PendingRecord]:
    """The records of a file, a folder or an archive, in order of name. Finding none is an error.

    The user is told how many files were skipped.
    """
    skipped: list[str] = []
    try:
        if path.is_dir():
            found = _gather(_walk(path), replace(options, among_others=True), skipped)
        else:
            found = _find_in_file(path, options, skipped)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    wanted = [record for record in found if record.wanted] or found
    used = {name for record in wanted for name in record.files}
    skipped += {name for record in found for name in record.files} - used
    if not found:
        account = f"; {_account(path, skipped)}" if skipped else ""
        raise InputError(f"{path}: holds no record ({FORMAT_NAMES}){account}")
    if skipped:
        tell(f"{path}: {_account(path, skipped)}")
    return join_consecutive(wanted)


def _account(path: Path, skipped: list[str]) -> str:
    names = [name.removeprefix(str(path)).lstrip("/:") or path.name for name in sorted(skipped)]
    listed = ", ".join(repr(name[-60:]) for name in names[:_MAX_NAMED]) + (
        ", …" if len(names) > _MAX_NAMED else ""
    )
    files = "1 file was" if len(names) == 1 else f"{len(names)} files were"
    return f"{files} skipped as no record of acceleration: {listed}; name one alone to see why"


def read_record(path: Path, options: ReadOptions = _NO_OPTIONS) -> Record:
    found = find_records(path, options)
    if len(found) > 1:
        raise InputError(f"{path}: holds {len(found)} records where one is needed, such as {found[0].name}")
    return found[0].load()


def _detect(head: bytes, options: ReadOptions) -> str | None:
    if archive.is_archive(head):
        return "archive"
    if mseed.recognise(head):
        return "mseed"
    if obspy_format(head):
        return "obspy"
    text = fold(decode(head))
    if "\0" in text[:512]:
        # Asking ObsPy is slow, and of no use without a scale.
        scaled = options.unit or options.counts_per_m_s2 or options.inventory
        return "binary" if scaled and seems_to_be(head) is None else None
    if stationxml.recognise(text):
        return "stationxml"
    if kind := next((kind for kind, reader in _TEXT_FORMATS.items() if reader.recognise(text)), None):
        return kind
    chosen = (options.columns or options.axis) and looks_like_waves(text, options.columns, bool(options.axis))
    is_csv = chosen or looks_like_waves(text) or (options.axis and wrapping(text))
    return "delimited" if is_csv and not is_other_wave_text(text) else None


def _find_in_file(path: Path, options: ReadOptions, skipped: list[str]) -> list[PendingRecord]:
    if path.is_file():
        source = Source(str(path), path)
    else:  # a pipe can be read only once
        source = Source(str(path), gzip.compress(read_bytes(path, MAX_IN_MEMORY_BYTES), compresslevel=1))
    head = source.head()
    kind = _detect(head, options)
    if not head:
        raise InputError(f"{path}: is empty")
    if kind == "stationxml":
        raise InputError(f"{path}: StationXML holds no waves; name the miniSEED file beside it")
    if kind is None or (kind == "binary" and not obspy_packets.is_readable(source)):
        return _unrecognised(source, options)
    sources = (
        archive.read_members(source, partial(_is_known, options), skipped) if kind == "archive" else [source]
    )
    if [each.name for each in sources] != [source.name]:
        return _gather(sources, replace(options, among_others=True), skipped)
    found = _with_siblings(sources[0], path, options)
    return [replace(found[0], name=source.name)] if len(found) == 1 else found


def _unrecognised(source: Source, options: ReadOptions) -> list[PendingRecord]:
    head = source.head()
    if kind := seems_to_be(head):
        raise InputError(
            f"{source.name}: seems to be {kind}, which is not read; the formats read are {FORMAT_NAMES}"
        )
    if "\0" not in decode(head):
        return delimited.find([source], options)  # which can say what is wrong with it
    if obspy_packets.is_readable(source):
        raise InputError(
            f"{source.name}: ObsPy can read it, but it states no scale; give --unit or --sensitivity"
        )
    raise InputError(f"{source.name}: is not a record in a known format ({FORMAT_NAMES})")


def _with_siblings(source: Source, path: Path, options: ReadOptions) -> list[PendingRecord]:
    """Looks for the other components no further than needed: a folder may hold thousands of files."""
    searches: list[Callable[[str], bool]] = [
        lambda name: False,
        lambda name: _named_alike(name, path.name),
        lambda name: True,
    ]
    for search in searches:
        siblings = _files_beside(path, search)
        found = [each for each in _gather([source, *siblings], options, []) if source.name in each.files]
        if all(each.complete for each in found):
            break
    return found


def _files_beside(path: Path, accept: Callable[[str], bool]) -> list[Source]:
    try:
        filenames = [entry.name for entry in os.scandir(path.parent)]
    except OSError:  # the file may be readable where its folder is not
        return []
    # Of archives, only a sibling compressed in the same way can be a component.
    paths = [path.with_name(name) for name in filenames if name != path.name and accept(name)]
    return [
        source
        for source in _regular_files(paths)
        if source.name.endswith(path.suffix) or not source.name.endswith((".gz", ".tgz", ".tar", ".zip"))
    ]


def _named_alike(first: str, second: str) -> bool:
    """Whether two names differ only in a run as short as a component's name."""
    same_start = sum(takewhile(bool, map(str.__eq__, first, second)))
    same_end = sum(takewhile(bool, map(str.__eq__, first[::-1], second[::-1])))
    return same_start + same_end >= max(len(first), len(second)) - 4


def _walk(folder: Path) -> Iterator[Source]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}")

    for parent, folders, filenames in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not archive.is_hidden(name)]
        yield from _regular_files(Path(parent, name) for name in filenames)


def _regular_files(paths: Iterable[Path]) -> list[Source]:
    return [Source(str(path), path) for path in paths if not archive.is_hidden(path.name) and path.is_file()]


def _is_known(options: ReadOptions, head: bytes) -> bool:
    return _detect(head, options) is not None


def _gather(sources: Iterable[Source], options: ReadOptions, skipped: list[str]) -> list[PendingRecord]:
    found = []
    by_kind: dict[str | None, list[Source]] = defaultdict(list)
    for source in sorted(sources, key=lambda each: each.name):
        try:
            kind = _detect(source.head(), options)
            if kind == "archive":
                for member in archive.read_members(source, partial(_is_known, options), skipped):
                    by_kind[_detect(member.head(), options)].append(member)
            else:
                by_kind[kind].append(source)
        except (InputError, OSError) as error:
            found.append(broken(source.name, error))
    for source in by_kind["binary"]:
        by_kind["obspy" if obspy_packets.is_readable(source) else None].append(source)
    skipped += [source.name for source in by_kind[None]]
    for kind, reader in (*_TEXT_FORMATS.items(), ("delimited", delimited)):
        found += reader.find(by_kind[kind], options)
    found += mseed.find(by_kind["mseed"], by_kind["stationxml"], options)
    found += mseed.find(by_kind["obspy"], by_kind["stationxml"], options, obspy_packets.read_packets)
    return sorted(found, key=lambda record: record.name)
