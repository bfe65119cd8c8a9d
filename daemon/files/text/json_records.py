"""Streams the records of a JSON file: a list of them, an object with such a list, or one a line.

Only one record is decoded at a time. Numbers stay as the text that they were written in.
"""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from daemon.errors import InputError
from daemon.files.text.decoding import Text
from daemon.files.text.table import Flaw

Object = dict[str, Any]
# With the number of its first line.
Entry = tuple[int, Object | Flaw]

MAX_RECORD_CHARS = 32 * 2**20
MAX_DEPTH = 64

_CHUNK_CHARS = 2**18
# A value that stops this near the end of the buffer may go on in the next chunk.
_MARGIN_CHARS = 16
# Between documents there may be comments, a fence, or the command that wrote them.
_REMARKS = re.compile(r"(?:[\s\ufeff\x1a]++|(?:#|//|```|\$ )[^\n]*+)*+")
_OPENING = re.compile(r'\{\s*["}]|\[\s*[{\]]')
_SPACE = re.compile(r"\s*")
_LIST_KEYS = ("jobs", "items")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def is_json(start: str) -> bool:
    return bool(_OPENING.match(start, _end_of(_REMARKS, start, 0)))


def at(value: Any, *keys: str | int) -> Any:
    """What is nested under these keys, or None."""
    for key in keys:
        if isinstance(value, dict):
            value = value.get(key)
        elif isinstance(value, list) and isinstance(key, int) and key < len(value):
            value = value[key]
        else:
            return None
    return value


def text_at(value: Any, *keys: str | int) -> str:
    found = at(value, *keys)
    return "" if found is None else found if isinstance(found, str) else json.dumps(found)


def list_at(value: Any, *keys: str) -> list[Any]:
    found = at(value, *keys)
    return found if isinstance(found, list) else []


def json_records(text: Text, is_record: Callable[[Object], bool]) -> Iterator[Entry]:
    """`is_record` tells a list of records from the other lists that an object may hold."""
    stream = _Stream(text)
    while opening := stream.peek(_REMARKS):
        if opening == "[":
            yield from _elements(stream)
            continue
        line, members, has_list = stream.line, dict[str, Any](), False
        for key in _keys(stream, members):
            if stream.peek() != "[":
                members[key] = stream.value()
            elif key in _LIST_KEYS:
                has_list = True
                yield from _elements(stream)
            else:
                values = _values(stream)
                first = next(values, None)
                sample = first and first[1]
                listed = chain([first] if first else [], values)
                if isinstance(sample, dict) and is_record(sample) and not is_record(members):
                    has_list = True
                    yield from (_entry(*each) for each in listed)
                else:
                    members[key] = [value for _, value in stream.bounded(listed)]
        if not has_list:
            yield line, members
            yield from _one_a_line(stream) if stream.line == line else _one_after_another(stream)


def _keys(stream: "_Stream", members: Object) -> Iterator[str]:
    """The caller takes each key's value from the stream, and keeps it in `members` or not."""
    stream.expect("{")
    kept_chars = 0
    while stream.peek() != "}":
        start = stream.offset
        if stream.peek() != '"':
            raise stream.invalid("Expecting a name in double quotes")
        key = stream.value()
        stream.expect(":")
        yield key
        kept_chars += (stream.offset - start) * (key in members)
        stream.check_size(kept_chars)
        if stream.peek() != "}":
            stream.expect(",")
    stream.expect("}")


def _values(stream: "_Stream") -> Iterator[tuple[int, Any]]:
    stream.expect("[")
    while stream.peek() != "]":
        yield stream.line, stream.value()
        if stream.peek() != "]":
            stream.expect(",")
    stream.expect("]")


def _elements(stream: "_Stream") -> Iterator[Entry]:
    return (_entry(line, value) for line, value in _values(stream))


def _one_after_another(stream: "_Stream") -> Iterator[Entry]:
    while stream.peek(_REMARKS):
        yield _entry(stream.line, stream.value())


def _one_a_line(stream: "_Stream") -> Iterator[Entry]:
    """A line that is cut short or damaged spoils no other."""
    while stream.peek(_REMARKS):
        line = stream.line
        try:
            yield _entry(line, stream.value())
        except _Invalid as error:
            stream.skip_line()
            yield line, Flaw(f"the line is not valid JSON: {error.cause}")


def _entry(line: int, value: Any) -> Entry:
    return line, value if isinstance(value, dict) else Flaw("the record is not a JSON object")


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else start


def _is_too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        level = [each for each in level if isinstance(each, (dict, list))]
        if not level:
            return False
        level = [*chain.from_iterable(e.values() if isinstance(e, dict) else e for e in level)]
    return True


class _Invalid(InputError):
    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: not valid JSON: {cause}")
        self.cause = cause


class _Stream:
    def __init__(self, text: Text) -> None:
        self.line, self.offset = 1, 0
        self._text, self._buffer, self._at = text, "", 0

    def peek(self, passing: re.Pattern[str] = _SPACE) -> str:
        """The next character that matters; nothing at the end of the file."""
        while (end := _end_of(passing, self._buffer, self._at)) >= len(self._buffer) - 2:
            # What is passed over is dropped by whole lines, since a comment may go on.
            self._move_to(max(self._buffer.rfind("\n", self._at, end), self._at))
            if not self._read_more():
                end = _end_of(passing, self._buffer, self._at)
                break
        self._move_to(end)
        return self._buffer[end : end + 1]

    def expect(self, character: str) -> None:
        if self.peek() != character:
            raise self.invalid(f"Expecting {character!r}" if self.peek() else "it is cut short")
        self._move_to(self._at + 1)

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._buffer, self._at)
            except RecursionError:
                raise self._too_deep() from None
            except json.JSONDecodeError as error:
                is_open = self._is_near_end(error.pos) or error.msg.startswith("Unterminated")
                if is_open and self._read_more():
                    continue
                cause = "it is cut short" if error.pos == len(self._buffer) else error.msg
                raise self.invalid(cause.removesuffix(" starting at"), error.pos) from None
            if not (self._is_near_end(end) and self._read_more()):
                break
        self.check_size(end - self._at)
        brackets = sum(self._buffer.count(bracket, self._at, end) for bracket in "[{")
        if brackets > MAX_DEPTH and _is_too_deep(value):
            raise self._too_deep()
        self._move_to(end)
        return value

    def skip_line(self) -> None:
        while (end := self._buffer.find("\n", self._at)) < 0 and self._read_more():
            pass
        self._move_to(len(self._buffer) if end < 0 else end)

    def bounded(self, values: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        start = self.offset
        for value in values:
            self.check_size(self.offset - start)
            yield value

    def check_size(self, chars: int) -> None:
        if chars > MAX_RECORD_CHARS:
            limit = f"{MAX_RECORD_CHARS // 2**20} MB"
            raise InputError(f"{self._place()}: a record is larger than the limit of {limit}")

    def invalid(self, cause: str, position: int = 0) -> _Invalid:
        return _Invalid(self._place(position), cause)

    def _too_deep(self) -> InputError:
        return InputError(f"{self._place()}: nested deeper than the limit of {MAX_DEPTH} levels")

    def _place(self, position: int = 0) -> str:
        line = self.line + self._buffer.count("\n", self._at, position)
        return f"{self._text.path}, line {line}"

    def _is_near_end(self, position: int) -> bool:
        return position > len(self._buffer) - _MARGIN_CHARS

    def _move_to(self, position: int) -> None:
        self.line += self._buffer.count("\n", self._at, position)
        self.offset += position - self._at
        self._at = position

    def _read_more(self) -> bool:
        held = len(self._buffer) - self._at
        self.check_size(held - _MARGIN_CHARS)
        # Doubling keeps the retries on a long record to twice its length.
        chunk = self._text.read(max(min(held, MAX_RECORD_CHARS - held), _CHUNK_CHARS))
        if chunk:
            self._buffer, self._at = self._buffer[self._at :] + chunk, 0
        return bool(chunk)
