"""The library's advice names keywords; on the command line it must name flags."""

import re
from dataclasses import fields, is_dataclass

from hbconjoint.cli import data_flags, model_flags, options

_KEYWORDS = {"people", "weights", "by", "price"} | {
    field.name
    for module in (data_flags, model_flags, options)
    for group in vars(module).values()
    if is_dataclass(group)
    for field in fields(group)
}
_OTHERS = {
    "version": "--version-column",
    "predict": "hbconjoint predict",
    "read_utilities": "hbconjoint simulate",
    "read_choices": "hbconjoint cbc",
    "read_ratings": "hbconjoint cva",
    "read_aca": "hbconjoint aca",
}


def in_flags(message: object) -> str:
    """Reword "say none=False" as "say --no-none", and "`sheet`" as "--sheet"."""
    text = re.sub(r"(?<=[Ss]ay |[Uu]se )([a-z_]+)=(True|False|'[\w-]+')", _setting, str(message))
    return re.sub(r"`([a-z_]+)`", _name, text)


def _setting(match: re.Match[str]) -> str:
    name, value = match[1].replace("_", "-"), match[2].strip("'")
    return {"True": f"--{name}", "False": f"--no-{name}"}.get(value, f"--{name} {value}")


def _name(match: re.Match[str]) -> str:
    flag = f"--{match[1].replace('_', '-')}" if match[1] in _KEYWORDS else match[0]
    return _OTHERS.get(match[1], flag)
