"""Reads TOML, and for a mistake quotes the line and says how to mend it."""

import re
import sys
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MAX_QUOTED = 80
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_GENERAL_ADVICE = (
    'Write key = value, with pins as [2, 3], true and false in lower case, and text in "quotes"'
)
# Keys that may take several numbers, for which 2,3 is a list and not a decimal.
_LISTS = re.compile(r"pwm|encoder|direction|enable|left|right|limits|\w+_(pins?|range)")


def parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"its brackets are nested too deeply. {_GENERAL_ADVICE}") from None
    except tomllib.TOMLDecodeError as error:
        lines = [line.partition("#")[0].strip() for line in text.split("\n")]
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        index = int(place[1]) - 1 if place else len(lines) - 1
        # An open bracket is noticed only on a later line, or at the end of the file.
        opened = [at for at in range(index + 1) if _is_unclosed(lines, at)]
        filled = [at for at in range(index + 1) if lines[at]]
        index = (opened or filled or [index])[-1]
        line = lines[index][:_MAX_QUOTED]
        reason = str(error).rpartition(" (at ")[0]
        advice = "Close the bracket with ]" if opened else _advice(line)
        raise ValueError(
            f"line {index + 1}: {line!r}. {advice or f'{reason}. {_GENERAL_ADVICE}'}"
        ) from None


def _is_unclosed(lines: list[str], at: int) -> bool:
    if not re.match(r"\w+\s*=\s*\[[^\]]*$", lines[at]):
        return False
    later = next((line for line in lines[at + 1 :] if re.search(r"[][=]", line)), "")
    return "]" not in later or "[" in later


def _advice(line: str) -> str | None:
    """The line as it should be, if the mistake is a common one."""
    if not (parts := re.fullmatch(r"(\w+)\s*([=:])\s*(.*)", line)):
        return None
    key, sign, value = parts.groups()
    if sign == ":":
        return f"Use an equals sign: {key} = {value}"
    if value.lower() in ("true", "false") and not value.islower():
        return f"Write it in lower case: {key} = {value.lower()}"
    if _LISTS.fullmatch(key) and re.fullmatch(rf"\(?{_NUMBER}(\s*,\s*{_NUMBER})+\)?", value):
        return f"Write several numbers or pins as [{value.strip('()')}]"
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", value):
        whole, decimal = value.replace(",", ""), value.replace(",", ".")
        return f"Write no comma in a number: {key} = {whole}, or {decimal} if that is meant"
    if number := re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?)\s*([^\W\d_][\w/^ ]*|[%°])?", value):
        plain, unit = number[1].replace(",", "."), number[2]
        if unit == "%":
            return f"Write a share of 1, with no % sign: {key} = {float(plain) / 100:g}"
        if unit and unit.lower() not in key.split("_"):
            return "Write the number alone, converted to the unit that this key takes"
        if unit:
            return f"Write the number alone, with no unit: {key} = {plain}"
        if "," in value:
            return f"Use a decimal point: {key} = {plain}"
    if re.fullmatch(r"[-+]?\.\d+|[-+]?\d+\.", value):
        return f"Put a digit on each side of the point: {key} = {float(value)}"
    return None
