"""Opens zip files, which .xlsx and .npz are too, within a limit on what they unpack to."""

from __future__ import annotations

import zipfile

from dataflow.io.recording import Recording

#: Room for a night from a phone's sensors, as text.
MOST_UNPACKED_BYTES = 4 << 30
MOST_MEMBERS = 1000


def open_zip(recording: Recording) -> zipfile.ZipFile:
    """The archive, open until the recording is closed. A member never yields more than the size checked here."""
    archive = recording.resources.enter_context(zipfile.ZipFile(recording.path))
    members = archive.infolist()
    if (size := sum(member.file_size for member in members)) > MOST_UNPACKED_BYTES:
        raise recording.error(
            f"it unpacks to {size / 2**30:.1f} GiB, over the limit of {MOST_UNPACKED_BYTES / 2**30:g} GiB. "
            "If you trust it, unpack it and name the file inside."
        )
    if len(members) > MOST_MEMBERS:
        raise recording.error(f"it holds {len(members)} files, over the limit of {MOST_MEMBERS}.")
    if any(member.flag_bits & 1 for member in members):
        raise recording.error("the archive has a password. Unpack it and name the file inside.")
    return archive
