"""The version check that every stored format shares."""

from hums_pf.errors import InputError


def check_format(version: object, newest: int, source: object) -> int:
    """`version`, if this release reads it: every format from 1 to `newest`.

    `source` names the file in the error. The caller migrates the older formats.
    """
    if isinstance(version, float) and version.is_integer():  # some JSON tools write 1 as 1.0
        version = int(version)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{source}: format: must be a whole number from 1, not {version!r:.40}")
    if version > newest:
        raise InputError(
            f"{source}: format {version} is newer than this hums-pf reads ({newest}); "
            "upgrade hums-pf"
        )
    return version
