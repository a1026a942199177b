"""Reading and writing study files, with messages that name the key and the likely fix."""

import re
import tomllib
import typing
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from surrowell.errors import InputError
from surrowell.field.variables.values import Table
from surrowell.textfiles import read_text

MAX_STUDY_BYTES = 20_000_000

_STRING_OR_COMMENT = re.compile(r"""'[^'\n]*'|"(?:[^"\\\n]|\\.)*"|#.*""")
_SURELY_AN_ESCAPE = re.compile(r'\\[\\"]|\\u[0-9a-fA-F]{4}')
_ECLIPSE_WORDS = {"orat": "oil_rate", "grat": "gas_rate", "resv": "reservoir_rate", "lrat": "rate"}
_ECLIPSE_WORDS |= {"liquid_rate": "rate", "water_rate": "rate"}
_HINTS = {
    r"[=\s]-?\d+,\d": "write decimals with a point, and thousands with no separator",
    r"[\u2018\u2019\u201c\u201d]": 'use straight quotes (")',
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*-?\.\d": "write a 0 before the decimal point",
    r"\d[dD][+-]?\d": "write exponents with e",
    r"=\s*[\d.]+\s*[%A-Za-z$]": "write the number without a unit",
    r"=\s*[A-Za-z./]": "put text in quotes",
    r"^\s*\[wells\]": "each well begins with [[wells]], in double brackets",
}


def read_toml(path: Path) -> dict[str, Any]:
    text = _STRING_OR_COMMENT.sub(_keep_backslashes, read_text(path, MAX_STUDY_BYTES))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"{path}: {error}") from None
        line = text.split("\n")[int(found[1]) - 1].strip()
        hint = next((fix for pattern, fix in _HINTS.items() if re.search(pattern, line)), None)
        cause = hint or str(error).replace(found[0], "")
        raise InputError(f"{path}, line {found[1]}: cannot read `{line:.80}`: {cause}") from None


def _keep_backslashes(match: re.Match[str]) -> str:
    """In a string with a lone backslash, such as a Windows path, take every one as written."""
    token = match[0]
    is_path = token.startswith('"') and "\\" in _SURELY_AN_ESCAPE.sub("", token)
    return token.replace("\\", "\\\\") if is_path and '\\"' not in token else token


def validate[SomeTable: Table](
    kind: type[SomeTable], data: dict[str, Any], source: object
) -> SomeTable:
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, so it is the better thing to report.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        cause = _explain(kind, data, fault)
        raise InputError(f"{source}: {cause}" if source else cause) from None


def _explain(kind: type[Table], data: dict[str, Any], fault: Any) -> str:
    location = [part for part in fault["loc"] if not re.fullmatch(r"str|.*\[.*", str(part))]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in location)
    if len(location) > 1 and location[0] == "wells" and isinstance(location[1], int):
        well = data["wells"][location[1]]
        name = well.get("name", well.get("existing")) if isinstance(well, dict) else None
        key = key.replace(f".{location[1] + 1}", f" ({name or location[1] + 1})", 1)

    if fault["type"] == "extra_forbidden":
        return f"{key} is not a known key. {_suggest(kind, location)}"
    if set(data) == {"wells"} and not location and "economics" in kind.model_fields:
        return "it has only wells; a study also needs [reservoir], [schedule] and [economics]"
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "list_type" and location == ["wells"]:
        return "each well begins with [[wells]], in double brackets"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}".lstrip(": ")
    message = "should be a table" if fault["type"] == "model_type" else fault["msg"]
    return f"{key}: {message.removeprefix('Input ')}, not {fault['input']!r:.60}"


def _suggest(kind: type[Table], location: list[Any]) -> str:
    root, wrong = kind, re.sub(r"[\s-]+", "_", str(location[-1]).strip().lower())
    for part in location[:-1]:
        if part in kind.model_fields:  # and not a row's number, or the name of a vector
            kind = next(_tables_in(kind.model_fields[part].annotation))
    for name, field in root.model_fields.items():
        for table in _tables_in(field.annotation):
            if wrong in table.known_keys() and wrong not in kind.known_keys():
                return f"It belongs under [{name}]"
    alike = get_close_matches(_ECLIPSE_WORDS.get(wrong, wrong), kind.known_keys(), n=1)
    return f"Did you mean {alike[0]}?" if alike else f"Use one of {', '.join(kind.known_keys())}"


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)


def as_toml(data: dict[str, Any]) -> str:
    """One line a key, with every well as a ``[[wells]]`` table."""
    blocks = [_lines({key: value for key, value in data.items() if isinstance(value, str)})]
    blocks += [
        f"[{key}]\n{_lines(table)}" for key, table in data.items() if isinstance(table, dict)
    ]
    first = "name", "existing", "type"
    wells = (
        {key: well[key] for key in first if key in well} | well for well in data.get("wells", [])
    )
    blocks += [f"[[wells]]\n{_lines(well)}" for well in wells]
    return "\n".join(filter(None, blocks))


def _lines(table: dict[str, Any]) -> str:
    return "".join(f"{_pair(key, value)}\n" for key, value in table.items())


def _pair(key: str, value: Any) -> str:
    return f"{tomli_w.dumps({key: 0}).removesuffix(' = 0' + chr(10))} = {inline(value)}"


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
