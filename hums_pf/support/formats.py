"""The format version that gearbox descriptions and index files carry."""

from hums_pf.config.section import Section


def check_format(root: Section, newest: int) -> None:
    version = root.integer("format", newest, at_least=1, at_most=2**31)
    if version > newest:
        root.fail("format", f"is {version}, newer than this hums-pf reads ({newest}); upgrade it")
