"""Whether a gateway's quality flag vouches for its value. Anything unknown does not."""

import re
from collections.abc import Container

from controller.intake.decoding.values import PADDING, as_number, shown
from policies.site.gateways import QualityCodes

_GOOD_NUMBERS: dict[QualityCodes, Container[int]] = {
    "opc-da": range(192, 220),
    "opc-ua": range(1 << 30),  # the top two bits hold the severity
    "flag": (1,),
    "siemens": (2, 3),
}
# The last is Telegraf's, which puts a sentence before the status code.
_GOOD_WORDS = re.compile(r"true|ok|(status|opcua_)?good(?!.*(bad|uncertain|no_?data)).*|.*\(0x0\)")
_HEX = re.compile("0x[0-9a-f]{1,8}")
_LONGEST_TEXT = 200
_HINTS = {
    0: ' If that is OPC UA\'s code for good, set quality_codes = "opc-ua" in [[mqtt.inputs]]',
    1: ' If 1 means good, set quality_codes = "flag" in [[mqtt.inputs]]',
}


def is_good(quality: object, codes: QualityCodes = "opc-da") -> bool:
    plain = _plain(quality)
    if isinstance(plain, str):
        return bool(_GOOD_WORDS.fullmatch(plain))
    return plain is True or (type(plain) is int and plain in _GOOD_NUMBERS[codes])


def objection(path: str, quality: object, codes: QualityCodes) -> str:
    """Say what is wrong with the quality that was found at `path`, if anything is."""
    if is_good(quality, codes):
        return ""
    plain = _plain(quality)
    hint = _HINTS.get(plain) if type(plain) is int and codes == "opc-da" else None
    return f"the gateway marks it as bad quality, as {path} is {shown(plain)}" + (
        f".{hint}" if hint else ""
    )


def _plain(quality: object) -> object:
    """Return a quality as a flag, a whole number or lower-case words, if it is one of those."""
    if isinstance(quality, dict):  # OPC UA's own JSON
        quality = quality.get("Symbol", quality.get("Code", quality))
    number = as_number(quality)
    if isinstance(number, int) or (number is not None and number.is_integer()):
        return int(number)
    if isinstance(quality, str):
        text = quality[:_LONGEST_TEXT].strip(PADDING).lower()
        return int(text, 16) if _HEX.fullmatch(text) else text
    return quality
