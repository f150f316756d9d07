"""Writes definitions and tables, given as dicts, as the files of a home."""

import csv
import json
from datetime import date

COLUMNS = {
    "securities": "security_id name country currency",
    "prices": "date security_id close",
    "fx_rates": "date currency rate bid ask",
    "shares": "effective_date security_id shares free_float",
    "compositions": "index_id effective_date security_id weighting_factor cap_factor",
    "dividends": "ex_date security_id amount type currency tax_rate cancelled_date corrected_date corrected_amount",
    "corporate_actions": "ex_date security_id type held received rights price price_high amount "
    "tendered_shares other_security_id treatment underwritten tradable dividend_disadvantage tax_rate",
    "withholding_taxes": "country rate valid_from",
}


def cell_text(value):
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.9f}".rstrip("0").rstrip(".")
    return "" if value is None else str(value)


def toml_text(value):
    if isinstance(value, list):
        return f"[{', '.join(map(toml_text, value))}]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value)


def write_home(root, definitions, tables):
    (root / "indices").mkdir(parents=True, exist_ok=True)
    (root / "inputs").mkdir(exist_ok=True)
    for definition in definitions:
        lines = [f"{key} = {toml_text(value)}\n" for key, value in definition.items() if value]
        (root / "indices" / f"{definition['id'].lower()}.toml").write_text("".join(lines), "utf-8")
    for name, rows in tables.items():
        with (root / "inputs" / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, COLUMNS[name].split(), lineterminator="\n")
            writer.writeheader()
            writer.writerows({column: cell_text(value) for column, value in row.items()} for row in rows)
