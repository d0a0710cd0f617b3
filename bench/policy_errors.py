"""`policy_error` beside the true error, on every model with a closed form or a reference."""

import warnings

import expectonce as eo
from common import row, table
from shared_models import gallery_models
from small_models import brock_mirman_in_levels, burnside, true_errors

DEGREES = [{"degree": degree} for degree in (1, 2, 3, 5)]
# The references have errors of their own, so these solutions are rough on purpose.
ROUGH = [{"accuracy": 1e-2}, {"degree": 2}, {"degree": 4}, {"basis": eo.bases.Cubic(7)}]


def cases():
    yield "Brock-Mirman", *brock_mirman_in_levels(), DEGREES
    yield "Brock-Mirman, beta 0.999", *brock_mirman_in_levels(0.999, 0.99, 0.02), DEGREES
    yield "Burnside", *burnside(-0.139, 0.0348), DEGREES
    yield "Burnside, rho 0.9", *burnside(0.9, 0.0152), DEGREES
    yield "Burnside, nearly infinite", *burnside(0.9, 0.025), DEGREES
    for name in gallery_models.NAMES:
        model = gallery_models.model(name)
        yield f"`{name}`", model, gallery_models.reference(name, model.parameter_values), ROUGH


def run():
    table("Model", "Solves", "Raised", "Warned", "True errors", "Estimate over true error")
    for name, model, right, choices in cases():
        pairs, raised, warned = [], 0, 0
        for options in choices:
            with warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always")
                try:
                    solution = eo.solve(model, progress=False, **options)
                    warned += bool(heard)
                    estimates, true = (
                        solution.accuracy(100).policy_error,
                        true_errors(solution, right),
                    )
                except eo.ConvergenceError:
                    raised += 1
                    continue
            pairs += [(error, estimates[variable] / error) for variable, error in true.items()]
        errors, ratios = zip(*pairs, strict=True)
        ranges = (
            f"{min(errors):.0e} to {max(errors):.0e}",
            f"{min(ratios):.2g} to {max(ratios):.2g}",
        )
        row(name, len(choices), raised, warned, *ranges)
