"""Work that a lower layer offers and a higher one does, such as drawing a lattice in a notebook.

The lower layer asks for a role. `hvsfst/__init__.py` says who fills it, so imports still run one way.
"""

import pkgutil
from typing import Any

PROVIDERS: dict[str, str] = {}
"""For each role, a `module:name` that is imported when first asked for."""


def provider(role: str) -> Any:
    """None if nothing fills the role."""
    return pkgutil.resolve_name(PROVIDERS[role]) if role in PROVIDERS else None
