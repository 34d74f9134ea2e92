"""Replaces the slowly converging sum over batch counts m >= 1 by some dozens of weighted values of m.

The first terms are summed as they are. The rest is an integral over t = log m, with Euler-Maclaurin corrections at
the joint, Gauss panels over the bulk of the slope's law, and Gauss-Laguerre over its power-law tail. The widths of the
panels are the widest that keep the moments within 1e-8 of direct quadrature, which the tests check.
"""

import math

from fastjpm_kernels.compiling import kernel
from fastjpm_kernels.condition.plant import ConditionPlant
from fastjpm_kernels.condition.quadrature import (
    END_REACH,
    END_WEIGHTS,
    FAR_NODES,
    FAR_WEIGHTS,
    TAIL_NODES,
    TAIL_WEIGHTS,
)
from fastjpm_kernels.condition.readings import HIGHEST, log_pass, step_of
from fastjpm_kernels.laws.slopes import Outline
from fastjpm_kernels.records import Record, Records

MOST_TERMS = 1 << 15  # three times the longest cut-off
_FEWEST_SUMMED = 16.0  # from here on, the terms are smooth enough in m for the corrections at the joint
_SUMMED_PER_SHARPNESS = 5.0  # a sharp law makes the terms uneven up to about this m
_LAST_KINK = 2000.0  # a kink at a larger m is too faint to matter
_BLUR = 5.0  # standard deviations over which noise spreads the end of breakdowns
_LARGEST_LOG_M = 400.0  # past it, terms follow the power law; exp of twice as much would overflow
# Panels in t, as multiples of the length over which the terms change by a factor e.
_BULK_PANEL = 1.5
_NARROWEST_TAIL_PANEL, _WIDEST_TAIL_PANEL = 3.5, 6.0
_BEFORE_LAGUERRE = 5.0  # by then the terms are a pure power
_WIDEST_PANEL = 60.0  # in t itself, for tails that hardly decay
# False alarms cut the tail off within a few units of t.
ALARM_PANEL, PAST_ALARMS = 1.2, 3.5
_ALARMS_MATTER = 19.0  # unless the tail has fallen by this many factors e before them


class Term(Record):
    m: float
    weight: float
    low: float  # S falls from 1 to 0 as x goes from low to high
    high: float
    certain: float  # as in `readings`
    complete: float  # the next batch is completed if x is below this
    wear: float  # times x, the term's share of the moment `worn`


@kernel
def summed_terms(plant: ConditionPlant, c: float, sharpness: float) -> int:
    """How many terms are too uneven in m to integrate. With c near L they have a kink near m = L / (L - c)."""
    limit, noise = plant.limit, plant.noise
    kink = limit / max(limit - c - _BLUR * noise, limit / _LAST_KINK)
    blurred_from = math.sqrt(3.0 * limit / noise)  # there, neighbouring m differ by a third of the noise
    return int(max(_FEWEST_SUMMED, _SUMMED_PER_SHARPNESS * sharpness, END_REACH + min(kink, blurred_from)))


@kernel
def panel_limit(plant: ConditionPlant, c: float, t: float) -> float:
    """The widest panel from t that resolves the end of breakdowns, where u = L / m passes L - c."""
    noise, gap = plant.noise, plant.limit - c
    if noise == 0.0:
        to_kink = math.log(c / gap) - t
        return to_kink if to_kink > 1e-9 else math.inf
    u = plant.limit * math.exp(-t)
    if u <= max(gap - _BLUR * noise, noise / 20.0):  # past it, or so slow that the noise hides it
        return math.inf
    next_u = min(u, gap + _BLUR * noise) - 0.5 * _BLUR * noise
    return min(1.0, math.log(u / max(next_u, u / 3.0)))


@kernel
def log_batches_to_false_alarm(c: float, noise: float) -> float:
    """Noise alone ends every cycle after about this many batches, whatever the wear."""
    return -math.log(-log_pass(c / noise)) if c < (HIGHEST - 3.0) * noise else math.inf


@kernel
def _add_tail(
    plant: ConditionPlant, c: float, shape: Outline, least_scale: float, t: float, terms: Records, count: int
) -> int:
    """Append the nodes of the integral from t = log m to infinity, and return the new count."""
    decay = shape.power - 1.0  # of the integrand in t, past the knee
    knee = math.log((c + 3.0 * plant.noise) / least_scale) - shape.knee
    tail_start = max(t, knee)
    alarms = log_batches_to_false_alarm(c, plant.noise)
    all_ended = alarms + PAST_ALARMS
    reaches_alarms = decay * (alarms - tail_start) < _ALARMS_MATTER and alarms < _LARGEST_LOG_M
    end = all_ended if reaches_alarms else min(tail_start + _BEFORE_LAGUERRE / decay, _LARGEST_LOG_M, all_ended)
    width = 0.0
    while t < end and count < MOST_TERMS - TAIL_NODES.size - FAR_NODES.size:
        if t < knee + 1.0 / shape.power:
            width = _BULK_PANEL / shape.sharpness
        else:
            width = max(_NARROWEST_TAIL_PANEL / shape.power, 2.0 * width)
            width = min(width, _WIDEST_TAIL_PANEL / decay, _WIDEST_PANEL)
        if reaches_alarms:
            width = min(width, max(ALARM_PANEL, 0.5 * (alarms - t)))
        width = min(width, panel_limit(plant, c, t), _LARGEST_LOG_M + 4.0 - t)
        for q in range(TAIL_NODES.size):
            m = math.exp(t + 0.5 * width * (1.0 + TAIL_NODES[q]))
            terms[count].m = m
            terms[count].weight = 0.5 * width * TAIL_WEIGHTS[q] * m
            count += 1
        t += width
    if t >= all_ended:
        return count
    for q in range(FAR_NODES.size):
        far = t + FAR_NODES[q] / decay
        priced = min(far, _LARGEST_LOG_M)
        terms[count].m = math.exp(priced)
        terms[count].weight = FAR_WEIGHTS[q] / decay * math.exp(priced - decay * (far - priced))
        count += 1
    return count


@kernel
def _weigh_complete_sum(plant: ConditionPlant, c: float, shape: Outline, least_scale: float, terms: Records) -> int:
    joint = summed_terms(plant, c, shape.sharpness)
    count = joint + END_REACH - 1
    for i in range(count):
        terms[i].m = i + 1.0
        terms[i].weight = 1.0 if i + 1 < joint else 0.0
    for i in range(END_WEIGHTS.size):
        terms[count - END_WEIGHTS.size + i].weight += END_WEIGHTS[i]
    return _add_tail(plant, c, shape, least_scale, math.log(joint - 0.5), terms, count)


@kernel
def set_first_batch(term: Term, limit: float) -> None:
    """No reading comes before the first batch. It is completed if u < L, which is term m = 1 with x = u."""
    term.m = term.weight = term.wear = 1.0
    term.low = term.high = term.complete = limit
    term.certain = 0.0


@kernel
def set_steps(plant: ConditionPlant, c: float, terms: Records) -> None:
    """Fill in what follows from each term's m."""
    for i in range(terms.size):
        term: Term = terms[i]
        term.low, term.high, term.certain = step_of(term.m, c, plant.noise)
        term.complete = plant.limit * term.m / (term.m + 1.0)
        term.wear = 2.0 + 1.0 / term.m  # one more batch raises u * m^2 by u * (2m + 1)


@kernel
def choose_terms(plant: ConditionPlant, c: float, shape: Outline, least_scale: float, terms: Records) -> int:
    """Fill `terms` and return their number. With a cut-off K they are m = 1 ... K, all with weight 1."""
    count = int(plant.cut_off)
    for i in range(count):
        terms[i].m = i + 1.0
        terms[i].weight = 1.0
    if count == 0:
        count = _weigh_complete_sum(plant, c, shape, least_scale, terms)
    set_steps(plant, c, terms[:count])
    return count
