"""Standard files that have no headings, as tables that have. Every row stays on its line, for the messages."""

import re

from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile

# By their numbers in EnergyPlus's documentation, with what stands for a missing value.
EPW_FIELDS = {
    **{number: (name, "") for number, name in enumerate(("Year", "Month", "Day", "Hour", "Minute"), 1)},
    7: ("Dry bulb temperature (C)", "99.9"),
    14: ("Global horizontal irradiance (W/m2)", "9999"),
    15: ("Direct normal irradiance (W/m2)", "9999"),
    16: ("Diffuse horizontal irradiance (W/m2)", "9999"),
    22: ("Wind speed (m/s)", "999"),
}
EPW_HEAD = re.compile(r"LOCATION,(?:[^,\n]*,){7}([^,\n]*),.*\n(?:[A-Z].*\n){7}")
TMY3_HEAD = re.compile(r'\d{6},(?:"[^"\n]*"|[^,\n]*),\w\w,([+-]?[\d.]+),.*(?=\nDate \(MM/DD/YYYY\))')
NEM12_HEAD = re.compile(r"\s*(100,NEM12,|200,\w{10},.*\n300,\d{8},)")


def with_headings(file: TextFile) -> TextFile:
    """An EnergyPlus or TMY3 weather file with its zone and headings spelt out. Any other stays as it is."""
    if head := TMY3_HEAD.match(file.text):
        return TextFile(file.name, f"Time zone: {head[1]}{file.text[head.end() :]}")
    if not (head := EPW_HEAD.match(file.text)):
        return file
    rows = [line.split(",") for line in file.text[head.end() :].split("\n")]
    for row in rows:
        for number, (_, missing) in EPW_FIELDS.items():
            if number <= len(row) and row[number - 1].removesuffix(".0").removesuffix(".") == missing:
                row[number - 1] = ""
    headings = [EPW_FIELDS.get(number, (f"Field {number}",))[0] for number in range(1, len(rows[0]) + 1)]
    lines = [f"Time zone: {head[1]}", *["#"] * 6, *map(",".join, [headings, *rows])]
    return TextFile(file.name, "\n".join(lines))


def nem12_channels(file: TextFile) -> dict[str, TextFile]:
    """Of an Australian meter file: a table for each channel, with a row for each day. None of any other file."""
    if not NEM12_HEAD.match(file.text):
        return {}
    channels = dict[tuple[str, str], dict[int, str]]()
    kinds = dict[tuple[str, str], tuple[str, int]]()
    lines = dict[int, str]()
    count = 0
    for at, line in enumerate(file.text.split("\n")):
        record, *cells = (cell.strip('" ') for cell in line.split(","))
        if record == "200" and len(cells) > 7 and cells[7] in ("1", "5", "10", "15", "30", "60"):
            channel = cells[0], cells[3]
            count = 1440 // int(cells[7])
            if kinds.setdefault(channel, (cells[6].lower(), count)) != (cells[6].lower(), count):
                cause = f"the channel {cells[3]} changes its unit or its step"
                raise InputError(
                    Mistake(file.name, f"line {at + 1}", cause, "Export each period as a file of its own.")
                )
            # The market's clock ignores summer time.
            headings = ",".join([f"Date ({cells[6]} UTC+10)", *map(str, range(1, count + 1))])
            lines = channels.setdefault(channel, {at: headings})
        elif record == "300" and count and len(cells) > count + 1 and cells[count + 1][:1].isalpha():
            is_null = cells[count + 1].startswith("N")
            lines[at] = ",".join([cells[0], *(["n/a"] * count if is_null else cells[1 : count + 1])])
        elif record not in ("", "100", "400", "500", "900"):
            cause = "this is no whole record of a NEM12 file"
            raise InputError(Mistake(file.name, f"line {at + 1}", cause, "Export the file again."))
    length = file.text.rstrip().count("\n") + 1
    is_one_meter = len({meter for meter, _ in channels}) == 1
    texts = {key: "\n".join(lines.get(at, "#") for at in range(length)) for key, lines in channels.items()}
    return {key[1] if is_one_meter else " ".join(key): TextFile(file.name, text) for key, text in texts.items()}
