"""Exact rounding, half away from zero."""

from fractions import Fraction


def round_to_integer(value):
    whole = (2 * abs(value.numerator) + value.denominator) // (2 * value.denominator)
    return whole if value.numerator >= 0 else -whole


def round_to_places(value, places):
    return Fraction(round_to_integer(value * 10**places), 10**places)


def truncate_to_places(value, places):
    return Fraction(int(value * 10**places), 10**places)
