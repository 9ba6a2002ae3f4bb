"""A recording's file, out of any zip or gzip."""

import re

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.source import gunzip, unzip
from whirlweb.core.policies.recordings import arrays, hdf5
from whirlweb.core.policies.text import plain_text


def unpacked(content: bytes) -> str | dict[str, bytes] | list[hdf5.Arrays]:
    """The file's text, or its NumPy files by name, or the arrays of its episodes if it is HDF5."""
    limits.require_bytes(len(content), limits.RECORDING_BYTES)
    if content.startswith(b"\x1f\x8b"):
        content = gunzip(content, limits.RECORDING_BYTES)
    if content.startswith(b"PK\x03\x04"):
        members = unzip(content, limits.RECORDING_BYTES)
        if "[Content_Types].xml" in members or "mimetype" in members:
            raise NetworkError("it is a spreadsheet. Save its sheet as CSV.")
        if any(member.startswith(arrays.MAGIC) for member in members.values()):
            return {name: member for name, member in members.items() if member.startswith(arrays.MAGIC)}
        if len(members) != 1:
            raise NetworkError(f"it is a zip of {len(members)} files. Send the one with the observations.")
        (content,) = members.values()
    if content.startswith(arrays.MAGIC):
        return {"observations.npy": content}
    if content.startswith(hdf5.MAGIC):
        return hdf5.read_hdf5(content)
    text = plain_text(content)
    if re.search(r"[\0-\x08]", text[:4096]):
        raise NetworkError("it is neither text nor a NumPy file. Save the observations as CSV, .npy or HDF5.")
    return text
