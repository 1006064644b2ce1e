"""Code biases of GPS satellites: CODE's DCB files and Bias-SINEX."""

import re

import numpy as np

from neqsys.earth.constants import SPEED_OF_LIGHT_M_S
from neqsys.errors import FileError, InputError, warn
from neqsys.formats import columns, dates
from neqsys.formats.fields import Text, number
from neqsys.observe.biases import CodeBias, CodeBiases
from sinex.text import PathLike

DCB_HEADING = r"DIFFERENTIAL\s+\((\w\w-\w\w)\)\s+CODE\s+BIASES"

Span = tuple[np.datetime64 | None, np.datetime64 | None]

_DCB_SIGNALS = {
    "P1-C1": [("C1W", "C1C")],
    "P1-P2": [("C1W", "C2W")],
    "P2-C2": [("C2W", civil) for civil in ("C2C", "C2S", "C2L", "C2X")],
}
_EPOCH = r"(\d{2}|\d{4}):(\d{3}):(\d{5})"
_BIAS = re.compile(rf"(C\d[A-Z])\s+(C\d[A-Z])?\s*{_EPOCH}\s+{_EPOCH}\s+(\S+)\s+(\S+)")


def read_dcb(path: PathLike) -> CodeBiases:
    """The satellites' P1-C1, P2-C2 or P1-P2 values, for the month or days that the title names."""
    text = Text.read(path).without_empty_lines()
    entries: list[CodeBias] = []
    pairs: list[tuple[str, str]] | None = None
    span: Span = (None, None)
    for row in range(len(text)):
        line = text.line(row).upper().strip()
        if heading := re.match(DCB_HEADING, line):
            pairs = _DCB_SIGNALS.get(heading[1], [])
        elif (stated := dcb_span(line))[0] is not None:
            span = stated
        elif pairs is not None and re.match(r"G\d\d\b|G\d?$", line):
            bias_s = _dcb_value_ns(text, row) * 1e-9
            entries += [CodeBias(line[:3], *pair, bias_s, *span) for pair in pairs]
    if pairs is None:
        raise FileError(path, "this is not a DCB file: 'DIFFERENTIAL (..) CODE BIASES' is missing.")
    if not entries:
        raise FileError(path, "the file holds no P1-C1, P2-C2 or P1-P2 bias of a GPS satellite.")
    return CodeBiases(tuple(entries))


def dcb_span(title: str) -> Span:
    """From 'YEAR 2016, MONTH 01', 'YEAR-MONTH 11-10' or '30-DAY ... ENDING DAY 44, 2016'."""
    monthly = re.search(r"YEAR(?:-MONTH)?\s+(\d\d|\d{4})(?:-|,?\s+MONTH\s+)(\d\d?)\b", title)
    if monthly and (start := dates.time_in(f"{monthly[1]} {monthly[2]} 1")) is not None:
        return start, (start.astype("datetime64[M]") + 1).astype("datetime64[ns]")
    ending = re.search(r"\b(\d{1,4})-DAY.{0,60}ENDING\s+D(?:AY)?\s*(\d{1,3}),?\s+(\d{4})", title)
    if ending and (new_year := dates.time_in(f"{ending[3]} 1 1")) is not None:
        end = new_year + int(ending[2]) * dates.DAY
        return end - int(ending[1]) * dates.DAY, end
    return None, None


def _dcb_value_ns(text: Text, row: int) -> float:
    try:
        value, _ = map(number, text.line(row).split()[1:3])
    except ValueError:
        cause = "a satellite's line needs two numbers, the bias and its RMS. It may be cut short."
        raise text.error(row, cause) from None
    return value


def write_dcb(biases: CodeBiases, path: PathLike) -> None:
    """P1-C1 of each satellite, to 1 ps, under a title that spans all the entries."""
    if not biases.entries:
        raise InputError(f"there are no biases to write to {path}.")
    starts = [entry.start for entry in biases.entries if entry.start is not None]
    ends = [entry.end for entry in biases.entries if entry.end is not None]
    title = "GPS P1-C1 DCB SOLUTION"
    if starts and ends:
        first = min(starts).astype("datetime64[D]")
        last = (max(ends) - dates.SECOND).astype("datetime64[D]")
        ending = last.item().strftime("DAY %j, %Y")
        title = f"{(last - first) // dates.DAY + 1}-DAY {title}, ENDING {ending}"
    satellites = sorted({entry.satellite for entry in biases.entries})
    time = min(starts, default=dates.GPS_START)
    values_m = biases.to_p_code_m(satellites, [("C1C", "C2W")] * len(satellites), time, np.inf)
    lines = [
        f"{name:26}{value_m / SPEED_OF_LIGHT_M_S * 1e9:9.3f}{0:12.3f}"
        for name, value_m in zip(satellites, values_m[:, 0], strict=True)
        if np.isfinite(value_m)
    ]
    heading = [
        *(title, "-" * 80, ""),
        *("DIFFERENTIAL (P1-C1) CODE BIASES FOR SATELLITES AND RECEIVERS:", ""),
        "PRN / STATION NAME        VALUE (NS)  RMS (NS)",
        "***   ****************    *****.***   *****.***",
    ]
    columns.write_lines(path, heading + lines)


def read_bias_sinex(path: PathLike) -> CodeBiases:
    """The satellites' code biases, differential (DSB) or observable-specific (OSB)."""
    text = Text.read(path).without_empty_lines()
    if not text.begins(b"%=BIA").any():
        raise FileError(path, "this is not a Bias-SINEX file: no line begins with %=BIA.")
    opening, closing = (text.begins(sign + b"BIAS/SOLUTION") for sign in (b"+", b"-"))
    if not opening.any():
        raise FileError(path, "the file has no block BIAS/SOLUTION. It may be cut short.")
    inside = np.cumsum(opening) > np.cumsum(closing)
    if inside[-1]:
        raise text.error(-1, "BIAS/SOLUTION does not end. The file looks cut short.")
    if not text.begins(b"%=ENDBIA").any():
        warn(f"{path}: the last line %=ENDBIA is missing, so more may be lost.")
    lines = text.only(inside & ~opening & ~text.begins(b"*"))
    lines.refuse_tabs()
    entries = [entry for row in range(len(lines)) if (entry := _sinex_bias(lines, row))]
    if not entries:
        raise FileError(path, "the file holds no code bias of a GPS satellite.")
    return CodeBiases(tuple(entries))


def _sinex_bias(lines: Text, row: int) -> CodeBias | None:
    line = lines.line(row).upper()
    kind, prn, station = line[:5].strip(), line[11:14], line[15:24].strip()
    if kind not in ("OSB", "DSB", "DCB", "ISB") or line[0] + line[10:11] + line[14:15] != "   ":
        raise lines.error(row, "this is no bias record, or its columns are shifted.")
    if kind == "ISB" or station or not re.fullmatch(r"G\d\d", prn) or line[25:26] == "L":
        return None
    found = _BIAS.match(line[24:].lstrip())
    if not found or (kind == "OSB") != (found[2] is None):
        raise lines.error(row, "the record lacks its signals, its span, its unit or its value.")
    if found[9] != "NS":
        raise lines.error(row, f"a code bias is in ns, not in {found[9].lower()[:10]}.")
    try:
        start, end = (dates.from_day_of_year(*map(int, found.groups()[k : k + 3])) for k in (2, 5))
        return CodeBias(prn, found[1], found[2] or "", number(found[10]) * 1e-9, start, end)
    except ValueError:
        raise lines.error(row, "the span is no valid time, or the value is no number.") from None
