"""Reading users' files, and writing ours."""

import codecs
import json
import os
import tempfile
import tomllib
import uuid
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from berthwise.solver import limits
from berthwise.solver.case import Case
from berthwise.solver.errors import InputError
from berthwise.solver.plan import Plan
from berthwise.solver.schema import parse

PathLike = str | os.PathLike[str]
CaseSource = Case | PathLike | Mapping[str, Any]
PlanSource = Plan | PathLike | Mapping[str, Any]

BUNDLED = Path(str(resources.files("berthwise.configs")))
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike) -> str:
    """UTF-8, or whatever a byte-order mark declares, with any kind of line end."""
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {limits.FILE_BYTES // 10**6} MB. Split it up.")
    try:
        text = data.decode(next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_document(path: PathLike) -> Any:
    """JSON or TOML, by the file's ending or else by its first character."""
    text, suffix = read_text(path), Path(path).suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    try:
        return json.loads(text, object_pairs_hook=_no_repeats) if is_json else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: is not valid {'JSON' if is_json else 'TOML'}: {error}. Mend it there.") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a berthwise file.") from None


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice in one object")
        table[key] = value
    return table


def load_case(source: CaseSource | None = None) -> Case:
    """A validated case, from a TOML or JSON file or from a dictionary. By default, the bundled one."""
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return parse(Case, dict(source), "case")
    path = BUNDLED / "default.toml" if source is None else source
    return parse(Case, read_document(path), str(path))


def load_plan(source: PlanSource) -> Plan:
    """A plan from a JSON file or a dictionary. Top-level keys that other programs have added are ignored."""
    if isinstance(source, Plan):
        return source
    document, name = (source, "plan") if isinstance(source, Mapping) else (read_document(source), str(source))
    if isinstance(document, Mapping):
        document = {key: value for key, value in document.items() if key in Plan.model_fields}
    return parse(Plan, document, name)


def to_json(document: Any) -> str:
    """Indented JSON that keeps each call or berthing on a line of its own."""
    if not isinstance(document, dict):
        return json.dumps(document) + "\n"
    lines = []
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines.append(f" {json.dumps(key)}: [\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n ]")
        else:
            lines.append(f" {json.dumps(key)}: {json.dumps(value)}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def prepare_folder(path: PathLike) -> Path:
    """Make sure, before any long work, that results can be written there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written to: {error.strerror}. Choose another folder for --out.") from None
    return Path(path)


def write_text(path: Path, text: str | bytes, private: bool = False) -> None:
    """All or nothing: a reader sees the old file or the new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)) as file:
            file.write(text.encode() if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another folder.") from None
    finally:
        draft.unlink(missing_ok=True)
