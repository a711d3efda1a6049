"""What `method="auto"` chooses."""

from typing import Any

from ..._core.typing import Array
from ...quilting.exemplar.sizes import WORTHWHILE_STEP, usual_step

#: The parameters that quilting does not read, with their defaults.
REFINED_ONLY = {"patch_size": "auto", "n_scales": "auto", "source": "patches", "guide_weight": 1.0}


def choose_method(parameters: dict[str, Any], masks: list[Array], is_guided: bool) -> str:
    """ "quilted" or "refined"."""
    reasons = [name for name, default in REFINED_ONLY.items() if parameters[name] != default]
    reasons += ["a guide"] if is_guided else []
    if parameters["piece_size"] != "auto":
        if reasons:
            raise ValueError(
                f"piece_size asks for the quilted method and {reasons[0]} for the refined one; "
                "leave one out, or name the method."
            )
        return "quilted"
    if reasons or min(usual_step(mask) for mask in masks if mask.any()) < WORTHWHILE_STEP:
        return "refined"
    return "quilted"
