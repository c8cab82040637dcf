"""The arithmetic of management: control rules, buffers, caps and allocations."""

import numpy as np
from scipy.special import expit

from steelyard.model.arrays import Array, flags, floats
from steelyard.spec.advice import ControlRule
from steelyard.spec.stock import Stock

_TRICKLE = 1e-4  # the share of F that a smooth rule leaves at its cutoff


def ramp(rule: ControlRule, ssb: Array, basis: Array, smooth: bool) -> Array:
    """The share of F that the rule allows, before its buffer."""
    ssb = np.maximum(ssb, 1e-300)
    cutoff, inflection = rule.cutoff * basis, rule.inflection * basis
    line = (ssb - cutoff) / (inflection - cutoff)
    if rule.ramp == "catch":
        line *= inflection / ssb
    if not smooth:
        return np.clip(line, 0.0, 1.0) * (ssb >= (rule.closure or 0.0) * basis)
    share = _TRICKLE + (1 - _TRICKLE) * line
    if rule.cutoff:
        share += (_TRICKLE * ssb / cutoff - share) * expit(100 * (cutoff - ssb))
    share += (1 - share) * expit(100 * (ssb - inflection))
    if rule.closure:
        share += (_TRICKLE - share) * expit(20 * (rule.closure * basis - ssb))
    # The rounding can dip below 0 when spawning output is counted in very large units.
    return np.maximum(share, 0.0)


def buffer(rule: ControlRule, year: int) -> float:
    begun = {row.year: row.value for row in rule.buffers if row.year <= year}
    return begun[max(begun)] if begun else rule.buffer


def shared(stock: Stock, fleets: list[str], year: int, catch: Array) -> Array:
    """A year's catch[case, S, R], after the caps and then the allocation among groups."""
    given, catch = stock.projection.sharing, catch.copy()
    if year < (given.first_year or year):
        return catch

    def total(members: Array) -> Array:
        return catch[..., members].sum(axis=(1, 2), keepdims=True)

    caps = [(flags(own == name for own in fleets), cap) for name, cap in given.fleet_caps.items()]
    for area, cap in enumerate(given.area_caps, start=1):
        caps += [(flags(stock.fleets[own].area == area for own in fleets), cap)] if cap else []
    for members, cap in caps:
        catch[..., members] /= np.maximum(total(members) / cap, 1.0)

    if groups := [flags(own in group for own in fleets) for group in given.groups]:
        begun = {row.year: row.shares for row in given.allocations if row.year <= year}
        shares = floats(begun[max(begun)]) if begun else np.ones(len(groups))
        totals = [total(members) for members in groups]
        for members, own, share in zip(groups, totals, shares / shares.sum(), strict=True):
            catch[..., members] *= share * sum(totals) / np.where(own > 0, own, 1.0)
    return catch
