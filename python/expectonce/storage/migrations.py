"""From the content of an earlier format to that of the present one (docs/file-format.md)."""

from __future__ import annotations

from .archive import Content


def migrated(version: int, content: Content) -> Content:
    """A solution's content, or an equilibrium's."""
    if version == 1:
        if "solution" in content:
            return content | {"solution": migrated(version, content["solution"])}
        return content | {"solved": _solved_from_1(content["solved"])}
    return content


def _solved_from_1(solved: Content) -> Content:
    """Format 1 has no laws of motion or limits, and only households lack a first-order solution."""
    nothing: Content = {"laws": [], "limits": [], "branches": []}
    shocks = solved["shocks"]
    # It does not say how the chain's variables are grouped, which is plain only if there is one.
    alone = sum(field["role"] == "chain" for field in solved["layout"]["states"]) == 1
    return solved | {
        "program": solved["program"] | nothing,
        "ruled": solved["ruled"] and solved["ruled"] | nothing,
        "shocks": shocks | {"chains": [list(shocks["values"].shape)] if alone else []},
        "steady": solved["linear"] is not None,
        "home": None,
        "visited": None,
        "slowest_root": None,
    }
