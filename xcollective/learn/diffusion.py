"""The diffusion constant of agents without inertia."""

from xcollective.assemble.specification import Specification
from xcollective.learn.diagnose.response import response_rate
from xcollective.learn.draft import Draft
from xcollective.learn.noise.forcing import forcings
from xcollective.model.diagnostics import Parameter


def diffusion_constants(draft: Draft, spec: Specification) -> dict[str, Parameter]:
    """Each kind's D = σ² / 2, from the white part of what the forces leave of its velocity.

    A variance from n values has a relative error of √(2 / n), and about thrice that variance where
    tracking noise must be told from it. Forces also undo a share of each step within its frame.
    """
    if spec.equation.inertial or (noise := draft.noise) is None:
        return {}
    pace = response_rate(noise.pilot) * noise.scheme.step
    constants = {}
    for code, forcing in enumerate(forcings(noise.residuals, noise.scheme)):
        if code in noise.residuals:
            value = forcing.along.white**2 / 2
            error = value * (6 / noise.residuals[code].innovations.size + (pace / 2) ** 2) ** 0.5
            constants[f"diffusion[{spec.kinds[code]}]" if spec.kinds else "diffusion"] = Parameter(
                value, error
            )
    return constants
