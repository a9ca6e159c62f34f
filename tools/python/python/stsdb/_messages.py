"""Passing on the messages of the readers, which name the flags of the `stsdb` tool."""

import re
import sys
import warnings
from types import FrameType

# A message does not quote a column's name, so a name is known to be whole only if a stop or one of
# the messages' own words follows it. NAME is a blank for the user to fill.
_FLAG = re.compile(
    r"""
    "(?:[^"\\]|\\.)*"
    | (?<![\w/\\-])--(?:
        (?P<switch>strict|keep-zero|trust-ids|full)
        | columns[ ](?P<key>\w+)=(?!NAME\b)(?P<column>[\w+-]*)
            (?=[,;][ ]|$|[ ](?:if|to|or|as|keeps|dates|with)[ ])
        | columns[ ](?P<list>(?=\w+=))
        | (?P<name>columns|coords|crs|track-id|encoding|max-gap|max-speed|time-format|timezone)
            (?:[ ](?P<value>
                lonlat|planar|excel|UTC|EPSG:\w+|NAME|\w+-(?:first|[mun]?s|\d+)|\d+[a-z]+
            )\b)?
    )
    """,
    re.VERBOSE | re.MULTILINE,
)


def in_python_terms(message: str) -> str:
    """Turns the tool's flags in a message into keyword arguments."""
    return _FLAG.sub(_argument, message).replace("`stsdb salvage`", "stsdb.salvage()")


def _argument(found: re.Match[str]) -> str:
    if found["switch"]:
        return found["switch"].replace("-", "_") + "=True"
    if found["key"]:
        return f'{found["key"]}="{found["column"]}"'
    if found["list"] is not None:
        # The pairs of key=column that follow already read as arguments.
        return ""
    if found["name"] == "columns":
        return "an argument such as id= or time="
    if found["name"]:
        name = found["name"].replace("-", "_")
        return f'{name}="{found["value"]}"' if found["value"] else name
    # Quoted text is the user's, and stays as it is even if it looks like a flag.
    return found[0]


def warn(message: str, category: type[Warning]) -> None:
    """Issues a warning that points at the line which called into this package."""
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_globals.get("__package__") == __package__:
        level += 1
        frame = frame.f_back
    warnings.warn(in_python_terms(message), category, stacklevel=level)
