"""A home whose indices share little, so that a fault can touch some and leave the others."""

from tests.homes import june

DAYS = [june(day) for day in (2, 3, 4, 5, 6, 9, 10, 11, 12, 13)]
FIRST_CLOSES = {"G1": 100, "G2": 50, "F1": 80, "F2": 40, "F3": 20}
MEMBERS = {"DE": ["G1", "G2"], "FR": ["F1", "F2", "F3"]}


def close(security_id, day):
    """Every stock gains 1% of its first close a day, so each level is 1000 plus ten times the days."""
    return FIRST_CLOSES[security_id] * (100 + DAYS.index(day)) / 100


def price_row(security_id, day):
    return f"{day},{security_id},{close(security_id, day)}"


def price_rows(days):
    return [price_row(security_id, day) for day in days for security_id in FIRST_CLOSES]


def definition(index_id, extra="", base_date=DAYS[0]):
    keys = f'id = "{index_id}"\nname = "{index_id}"\nweighting = "market_cap"\nbase_value = 1000\nvariants = ["price"]'
    return f"{keys}\nbase_date = {base_date}\n{extra}"


def markets_apart(days=5, settings=""):
    """DE and FR have member lists, and TOP selects the two largest of FR."""
    countries = {"G": "DE", "F": "FR"}
    return {
        "indices/de.toml": definition("DE"),
        "indices/fr.toml": definition("FR"),
        "indices/top.toml": definition("TOP", '[review]\nparent = "FR"\ncount = 2'),
        "inputs/securities.csv": "\n".join(
            ["security_id,name,country,currency", *(f"{one},{one},{countries[one[0]]},EUR" for one in FIRST_CLOSES)]
        ),
        "inputs/prices.csv": "\n".join(["date,security_id,close", *price_rows(DAYS[:days])]),
        "inputs/shares.csv": "\n".join(
            ["effective_date,security_id,shares,free_float", *(f"{DAYS[0]},{one},1000000000,1" for one in FIRST_CLOSES)]
        ),
        "inputs/compositions.csv": "\n".join(
            [
                "index_id,effective_date,security_id",
                *(f"{index_id},{DAYS[0]},{one}" for index_id, members in MEMBERS.items() for one in members),
            ]
        ),
        "stoxx.toml": f'[checks]\nprices_keep_arriving.severity = "off"\n[sensor]\nsettle_seconds = 0\n{settings}',
    }


def spoiled(security_id, day, factor=100):
    """The arguments of `edit` that multiply one close."""
    wrong = f"{day},{security_id},{round(close(security_id, day) * factor, 4)}"
    return "inputs/prices.csv", price_row(security_id, day) + "\n", wrong + "\n"


def mended(security_id, day, factor=100):
    name, right, wrong = spoiled(security_id, day, factor)
    return name, wrong, right
