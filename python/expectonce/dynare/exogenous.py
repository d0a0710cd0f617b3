"""The laws of motion and the shocks as one autoregression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..model import access
from ..model.graph import Graph
from .equations import Equation
from .laws import Law, find_laws

_UNIT, _BEYOND = 1 - 1e-9, 1 + 1e-6  # A repeated unit root is found less precisely.


class Companion(NamedTuple):
    """``entries = constants + rho entries(-1) + loading shocks``, in nodes of the graph."""

    entries: list[tuple[str, int]]
    rho: NDArray[np.intp]
    loading: NDArray[np.intp]
    constants: NDArray[np.intp]

    def values(self, graph: Graph, lookup: access.Lookup) -> list[Array]:
        at = graph.evaluate([n for part in self[1:] for n in np.unique(part).tolist()], lookup)
        return [
            np.reshape([at[n] for n in np.ravel(part).tolist()], np.shape(part))
            for part in self[1:]
        ]

    def means(self, graph: Graph, lookup: access.Lookup, levels: Array) -> Array:
        rho, loading, constants = self.values(graph, lookup)
        # Adding zero leaves no negative one.
        return np.linalg.solve(np.eye(len(rho)) - rho, (constants + levels @ loading.T).T).T + 0.0


def depths(laws: Mapping[str, Law], shocks: list[str], lags: Mapping[str, int]) -> dict[str, int]:
    """How many lags of each law and shock the states must hold."""
    depth = {name: lags.get(name, 0) for name in [*laws, *shocks] if name in laws or name in lags}
    for law in laws.values():
        for atom in law.terms:
            if atom and atom.lead < 0:
                depth[atom.name] = max(depth.get(atom.name, 0), -atom.lead - 1)
    return depth


def companion(
    graph: Graph, laws: Mapping[str, Law], shocks: list[str], depth: Mapping[str, int]
) -> Companion:
    entries = [(name, -lag) for name, deepest in depth.items() for lag in range(deepest + 1)]
    row_of, count = {entry: row for row, entry in enumerate(entries)}, len(entries)
    rho, loading, constants = (
        np.full(shape, graph.zero) for shape in ((count, count), (count, len(shocks)), count)
    )
    for (name, lead), row in row_of.items():
        if lead < 0:
            rho[row, row_of[name, lead + 1]] = graph.one
        elif name not in laws:
            loading[row, shocks.index(name)] = graph.one
        for atom, coefficient in laws[name].terms.items() if name in laws and lead == 0 else ():
            if atom is None:
                constants[row] = coefficient
            elif atom.lead < 0:
                rho[row, row_of[atom.name, atom.lead + 1]] = coefficient
            else:
                loading[row, shocks.index(atom.name)] = coefficient
    return Companion(entries, rho, loading, constants)


class StationaryLaws:
    """Those that are stationary at given parameters. The others stay among the equations."""

    def __init__(
        self,
        graph: Graph,
        equations: list[Equation],
        shocks: list[str],
        lookup: access.Lookup,
        most: int,
    ) -> None:
        self._graph = graph
        self._rounds: list[tuple[Companion, dict[str, float]]] = []
        self.explosive: list[tuple[Law, str, float]] = []
        while True:
            self.laws = laws = find_laws(graph, equations, set(shocks))
            depth = depths(laws, shocks, {})
            if sum(depth.values()) + len(depth) > most:
                return
            system = companion(graph, laws, shocks, depth)
            unsound = self._unsound(system, lookup)
            self._rounds.append((system, unsound))
            if not unsound:
                return
            self.explosive += [(laws[n], n, root) for n, root in unsound.items() if root > _BEYOND]
            equations = [e for e in equations if not any(e is laws[n].equation for n in unsound)]

    def hold_at(self, lookup: access.Lookup) -> bool:
        """Whether they would be the same at other parameters."""
        return all(self._unsound(own, lookup).keys() == found.keys() for own, found in self._rounds)

    def _unsound(self, system: Companion, lookup: access.Lookup) -> dict[str, float]:
        """With the modulus of its root; NaN for one that is not finite, as log(0) is not."""
        rho, loading, constants = system.values(self._graph, lookup)
        names = np.array([name for name, _ in system.entries])
        finite = np.isfinite(np.column_stack([rho, loading, constants])).all(1)
        if not finite.all():
            return dict.fromkeys(names[~finite].tolist(), np.nan)
        if np.abs(np.linalg.eigvals(rho)).max(initial=0) < _UNIT:
            return {}
        from scipy.sparse.csgraph import connected_components

        count, groups = connected_components(rho != 0, connection="strong")
        found: dict[str, float] = {}
        for own in (groups == group for group in range(count)):
            if (root := float(np.abs(np.linalg.eigvals(rho[np.ix_(own, own)])).max())) >= _UNIT:
                found |= dict.fromkeys(names[own].tolist(), root)
        return found
