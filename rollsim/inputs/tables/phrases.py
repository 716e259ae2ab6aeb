"""Lists and counts in words, for what a reader of tables has to say."""

from collections.abc import Sequence

from rollsim.inputs.errors import shown


def listed(names: Sequence[str], most: int = 6, joint: str = "and") -> str:
    """The names in quotes, as in `'a', 'b' and 3 more`."""
    quoted = [shown(name) for name in names[:most]]
    if len(names) > most:
        quoted.append(f"{len(names) - most:,} more")
    if len(quoted) < 2:
        return "".join(quoted)
    return f"{', '.join(quoted[:-1])} {joint} {quoted[-1]}"


def counted(count: int | float, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"
