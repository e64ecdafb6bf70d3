"""How much memory this machine has."""

import os
from contextlib import suppress
from pathlib import Path

# Linux gives a container's memory limit in one of these files, for cgroups version 2 or 1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

# A machine that does not report its memory is assumed to have 16 GiB.
_IF_UNKNOWN = 2**34


def machine_bytes() -> int:
    """Return the physical memory in bytes, or the container's limit if that is lower."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_IF_UNKNOWN)
