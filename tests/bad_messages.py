"""Seeded mutations of PMT messages, for the fuzz tests and the soak."""

import numpy as np

import pmt

NUMBERS = [0, 1, -1, 2, 0.5, 90, 255, 65535, 2.0**31, 2.0**53, 1e-320, 1e30, 1e300, np.nan, np.inf]
NAMES = ["user", "offset", "shape", "channel", "delays", "burst", "run", "sent", "{}%s", ""]
try:
    NONE = pmt.car(pmt.cons(None, pmt.PMT_T))
except TypeError:  # Later GNU Radio releases keep None out of a PMT themselves.
    NONE = pmt.PMT_T


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def anything(rng, depth=0):
    """Any kind of PMT, with None inside now and then, as a slip in Python leaves it."""
    number, length = _pick(rng, NUMBERS), int(rng.integers(9))

    def part():
        return NONE if rng.random() < 0.1 else anything(rng, depth + 1)

    makers = [
        lambda: _pick(rng, [pmt.PMT_NIL, pmt.PMT_T, pmt.PMT_F]),
        lambda: pmt.intern(_pick(rng, NAMES)),
        lambda: pmt.from_long(int(rng.integers(-2, 9))),
        lambda: pmt.from_uint64(2**64 - 1),
        lambda: pmt.from_double(number),
        lambda: pmt.make_u8vector(length, 7),
        lambda: pmt.make_f64vector(length, number),
        lambda: pmt.make_c64vector(length, complex(number, 1)),
        lambda: pmt.make_vector(length, part()),
        lambda: pmt.cons(part(), part()),
        lambda: pmt.list1(pmt.cons(pmt.intern(_pick(rng, NAMES)), part())),
    ]
    return _pick(rng, makers if depth < 3 else makers[:-3])()


def mutated(rng, message):
    """A copy with one part changed."""
    if rng.random() < 0.05:
        return anything(rng)
    if pmt.is_pair(message):
        head, rest = pmt.car(message), pmt.cdr(message)
        if rng.random() < 0.05:
            return rest
        if rng.random() < (0.05 if pmt.is_symbol(head) else 0.3):
            return pmt.cons(mutated(rng, head), rest)
        return pmt.cons(head, mutated(rng, rest))
    if (pmt.is_f64vector(message) or pmt.is_c64vector(message)) and pmt.length(message):
        values = pmt.to_python(message).copy()
        with np.errstate(all="ignore"):
            values[_pick(rng, [0, slice(None)])] *= _pick(rng, NUMBERS)
        return pmt.to_pmt(values)
    if pmt.is_number(message) and rng.random() < 0.7:
        return pmt.from_double(_pick(rng, NUMBERS))
    return anything(rng)


def endless_list():
    """A dict whose tail is itself."""
    loop = pmt.list1(pmt.cons(pmt.intern("user"), pmt.from_long(0)))
    pmt.set_cdr(loop, loop)
    return loop
