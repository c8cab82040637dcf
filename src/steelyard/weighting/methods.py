"""The weighting methods by name. A new one is a function and a line in `METHODS`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import pandas as pd

from steelyard.weighting import francis, indices, mcallister_ianelli, tags
from steelyard.weighting.estimate import Estimate, Settings
from steelyard.weighting.samples import COMPOSITIONS, MARGINAL

CONDITIONAL = ("conditional",)


@dataclass(frozen=True)
class Method:
    """A statistic, and the kinds of data it is for."""

    compute: Callable[[pd.DataFrame, Settings], Estimate]
    """Given one data set: rows of `summarise`, of `index_residuals`, or else of `fits`."""
    data: Collection[str]
    scales: bool = True
    """Whether the new weight is the old one times the multiplier; if not, `value` is applied."""
    lognormal: bool = False
    """Whether it is for compositions that have c.v.s instead of sample sizes."""


METHODS: dict[str, Method] = {
    "francis": Method(francis.multiplicative, MARGINAL),
    "francis-a": Method(francis.conditional_a, CONDITIONAL),
    "francis-a-by-sex": Method(francis.conditional_a_by_sex, CONDITIONAL),
    "francis-b": Method(francis.conditional_b, CONDITIONAL),
    "francis-additive": Method(francis.additive, MARGINAL, scales=False),
    "francis-lognormal": Method(francis.additive_lognormal, COMPOSITIONS, False, lognormal=True),
    "mi-harmonic": Method(mcallister_ianelli.harmonic, COMPOSITIONS),
    "mi-arithmetic": Method(mcallister_ianelli.arithmetic, COMPOSITIONS),
    "mi-ratio": Method(mcallister_ianelli.ratio, COMPOSITIONS),
    "mi-original": Method(mcallister_ianelli.original, COMPOSITIONS, scales=False),
    "index-sd": Method(indices.tuned_sd, ("index",), scales=False),
    "index-extra-variance": Method(indices.extra_variance, ("index",), scales=False),
    "sdnr": Method(indices.sdnr, ("index",), scales=False),
    "tag-dispersion": Method(tags.dispersion, ("tag_total",)),
    "tag-increment": Method(tags.increment_weight, ("tag_increment",)),
}


def method_for(name: str, data: str, likelihood: str = "") -> str | None:
    """The method that `name` means for one data set, or None if it has nothing to say there.

    The Francis methods stand in for each other: `francis` is `francis-a` on conditional data,
    `francis-b` is `francis` on marginal data, and all are TA1.10 on lognormal compositions.
    """
    lognormal = data in COMPOSITIONS and likelihood == "lognormal"
    if name.startswith("francis") and name != "francis-lognormal" and data in COMPOSITIONS:
        if lognormal:
            return "francis-lognormal"
        if data not in METHODS[name].data:
            return "francis" if data in MARGINAL else "francis-a"
    method = METHODS[name]
    return name if data in method.data and method.lognormal == lognormal else None
