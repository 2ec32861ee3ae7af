"""The kinds of file that are written for the user."""

import codecs

from jaxalt.seals import SealedBeside, SealedInside

_UNSEALED_RELEASES = rb"0\.[12]\.0"

REPORT = SealedInside(
    "report",
    marker=b'<meta name="jaxalt-sha256" content="',
    old_start=rb'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n',
    old_end=rb'<footer class="note">Made by jaxalt %b\.</footer>\n</body>\n</html>'
    % _UNSEALED_RELEASES,
)
SAVED_FIT = SealedInside(
    "saved fit",
    marker=b'\n  "sha256": "',
    old_start=rb'\{\n  "kind": "fit",\n  "format": 1,\n  "jaxalt": "%b",\n  "model": \{\n'
    % _UNSEALED_RELEASES,
    old_end=rb"\n  \}\n\}\n",
)
SCHEDULE = SealedBeside("schedule", codecs.BOM_UTF8 + rb"group,units,time[^,]*,action\b")
DATA_SHEET = SealedBeside(
    "blank data sheet", codecs.BOM_UTF8 + rb"# (For a failure|Under lower|Write each reading)"
)
PROFILE = SealedBeside(
    "data sheet's profile", codecs.BOM_UTF8 + rb"(# Where start is empty|profile,start)"
)
