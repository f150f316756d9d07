"""The sections that describe the index: its facts, its dividend points, and the notes for the reader."""

from stoxx_assets.publishing.factsheets.cells import Cell, Section, Style, dated, number, percent
from stoxx_assets.publishing.factsheets.model import VARIANT_NAMES, Factsheet
from stoxx_assets.settings.definition import IndexDefinition

METHOD = (
    "Returns are cumulative unless marked p.a., and come from unrounded closing levels. Annualized figures take a year "
    "as 260 days. The price variant leaves out regular dividends; net and gross return reinvest them, after and before "
    "withholding tax. A return yield is that variant's return less the price variant's. Weights are at the close."
)
DISCLAIMER = (
    "Calculated independently, by the methods in STOXX's published guides. Not issued, checked or endorsed by STOXX. "
    "Levels may include back-calculated history and may be restated. Past performance is no guide to future returns, "
    "and nothing here is investment advice."
)

_PERIODS_SHOWN = 10
_CALENDARS = {"usa": "USA", "target": "TARGET"}


def facts(sheet: Factsheet) -> Section:
    index = sheet.index
    calendar = _CALENDARS.get(index.calendar, index.calendar[:1].upper() + index.calendar[1:])
    cells = {
        "Identifier": Cell(index.id),
        "Weighting": Cell(_weighting(index)),
        "Weight cap at reviews": percent(index.review.cap if index.review else None),
        "Members": Cell(sheet.members.height, Style.COUNT),
        "Base date": dated(index.base_date),
        "Base value": number(index.base_value),
        "Currencies": Cell(", ".join(index.currencies)),
        "Variants": Cell(", ".join(VARIANT_NAMES[variant] for variant in index.variants).capitalize()),
        "Calendar": Cell(f"{calendar}, with own holidays" if index.holidays else calendar),
        "Benchmark": Cell(sheet.benchmark_name),
        "Distribution points since base": number(sheet.distribution_points),
    }
    return Section("Index facts", rows=[[Cell(name), cell] for name, cell in cells.items() if cell.value is not None])


def headlines(sheet: Factsheet) -> list[tuple[str, Cell]]:
    """Returns the level, and the first few figures that the history is long enough for."""
    volatility = "1Y" if sheet.figure("volatility", "1Y") is not None else "since_base"
    names = {"1M": "1 month", "YTD": "Year to date", "1Y": "1 year", "since_base": "Since base"}
    returns = [(name, percent(sheet.figure("return", period))) for period, name in names.items()]
    figures = [
        (str(sheet.lead), number(float(sheet.levels[sheet.lead].published[-1]))),
        *[(name, cell) for name, cell in returns if cell.value is not None][:3],
        (f"Volatility p.a., {names[volatility].lower()}", percent(sheet.figure("volatility", volatility))),
        ("Members", Cell(sheet.members.height, Style.COUNT)),
    ]
    return [(name, cell) for name, cell in figures if cell.value is not None]


def dividend_points(sheet: Factsheet) -> Section:
    title, index = "Dividend points", sheet.index
    if index.dividend_points is None:
        return Section(title, note="This index has no dividend points.")
    if sheet.dividend_points is None:
        return Section(title, note="They have not been calculated up to this day.")
    if not any(period.points for period in sheet.dividend_points):
        return Section(title, note="No dividend has counted since the base date.")
    # A period that ends on the base date had no day to earn on.
    periods = [period for period in sheet.dividend_points if period.last > index.base_date][-_PERIODS_SHOWN:]
    is_annual = index.dividend_points == "annual"
    rows = [
        [
            Cell(f"{period.third_friday:%Y}" if is_annual else f"{period.third_friday:%b %Y}"),
            dated(period.first),
            dated(period.last),
            Cell("Settled" if period.is_settled else "Running"),
            number(period.points),
        ]
        for period in periods
    ]
    notes = [f"Periods end on the third Friday of {'December' if is_annual else 'the last month of each quarter'}."]
    if periods[0].first == index.base_date:
        notes.append("The first counts from the base date.")
    if not periods[-1].is_settled:
        notes.append("The last is still running.")
    subtitle = f"By {'year' if is_annual else 'quarter'}, {index.main_currency}"
    return Section(title, subtitle, ["Period", "From", "To", "Status", "Points"], rows, " ".join(notes))


def _weighting(index: IndexDefinition) -> str:
    if index.review and index.review.weight_by != "free_float_market_cap":
        return index.review.weight_by.replace("_", " ").capitalize()
    return "Free-float market cap" if index.weighting == "market_cap" or index.review else "Price"
