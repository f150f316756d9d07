"""Helpers that build homes and calculate them."""

import tomllib
import warnings
from pathlib import Path

import polars as pl

from stoxx_assets import InputWarning, calculate_levels

DATA = Path(__file__).parent / "data"


def frames_of(home):
    return {path.stem: pl.read_csv(path, infer_schema=False) for path in sorted(home.glob("inputs/*.csv"))}


def definitions_of(home):
    return [tomllib.loads(path.read_text()) for path in sorted(home.glob("indices/*.toml"))]


def levels_in_memory(home):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return calculate_levels(definitions_of(home), **frames_of(home))
