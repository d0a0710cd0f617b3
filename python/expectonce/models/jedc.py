"""Models A5, A7 and A8 of Maliar and Maliar (2007): unlike countries with adjustment costs."""

from __future__ import annotations

import numpy as np

import expectonce as eo

from .growth import country_count, world_shocks

_ELASTICITIES = {"A5": (0.25, 1.0), "A7": (0.25, 0.5), "A8": (0.2, 0.4)}


def jedc(
    variant: str,
    n: int,
    sigma: float = 0.01,
    *,
    alpha: float = 0.36,
    beta: float = 0.99,
    delta: float = 0.025,
    rho: float = 0.95,
    phi: float = 10.0,
    endowment: float = 2.5,
) -> eo.Model:
    """``n`` countries with capital ``k``, productivity ``z``, consumption ``c`` and labour ``l``.

    A5 has no labour choice, A7 has Cobb-Douglas utility and technology, and A8 has CES forms of
    both. ``gamma`` is each country's intertemporal elasticity. In the steady state k = l = 1.
    """
    if variant not in _ELASTICITIES:
        raise eo.ModelError(f'variant is {variant!r}; it must be "A5", "A7" or "A8".')
    n = country_count(n)
    m = eo.Model(f"jedc({variant}, {n})")
    alpha, beta, delta, rho, sigma, phi = m.parameters(
        alpha=alpha, beta=beta, delta=delta, rho=rho, sigma=sigma, phi=phi
    )
    gamma, A = m.parameters(
        gamma=np.linspace(*_ELASTICITIES[variant], n), A=(1 / beta - 1 + delta) / alpha
    )
    steady_c, wage = A - delta, (1 - alpha) * A
    k = m.state("k", guess=1.0, positive=True, size=n)
    z = m.exogenous("z", world_shocks(n, rho, sigma), size=n)
    c = m.control("c", guess=steady_c, positive=True, size=n)

    # `bundle` is consumption and leisure over their steady state; its elasticity in consumption
    # there is `share`. The welfare weights make every marginal utility one in the steady state.
    if variant == "A5":
        bundle, share, output = c / steady_c, 1.0, k**alpha
    else:
        endowment = m.parameters(endowment=endowment)
        l = m.control("l", guess=1.0, positive=True, size=n)
        goods = [c / steady_c, (endowment - l) / (endowment - 1)]
        share = steady_c / (steady_c + (endowment - 1) * wage)
        if variant == "A7":
            bundle, output = (
                goods[0] ** share * goods[1] ** (1 - share),
                k**alpha * l ** (1 - alpha),
            )
        else:
            chi, mu = m.parameters(chi=np.linspace(0.75, 0.9, n), mu=np.linspace(-0.3, 0.3, n))
            bundle = eo.ces(goods, [share, 1 - share], 1 - 1 / chi)
            output = eo.ces([k, l], [alpha, 1 - alpha], mu)
    m.maximize(eo.sum(steady_c / share * eo.crra(bundle, 1 / gamma)), discount=beta)
    adjustment = phi / 2 * k * (k.next / k - 1) ** 2
    m.equation(
        eo.sum(c + k.next + adjustment) == eo.sum((1 - delta) * k + A * z * output), name="budget"
    )
    return m
