"""Facts about securities with the day on which they became known, and the changes that follow from them."""

from dataclasses import replace

from stoxx_assets.tables.table import (
    ABOVE_ZERO,
    FRACTION,
    FREE_FLOAT,
    POSITIVE,
    SECURITY_ID,
    InputTable,
    currency,
    day,
    flag,
    number,
    text,
)

_KNOWN_DATE = day("known_date", "The day on which the fact became known")

REPORTED_SHARES = InputTable(
    "reported_shares",
    "Share counts and free floats as reported. The size of a change decides when indices apply it.",
    (
        _KNOWN_DATE,
        SECURITY_ID,
        number("shares", "Shares outstanding, after any action up to that day", POSITIVE).optional(),
        number("free_float", "The free float factor", FREE_FLOAT).optional(),
    ),
    key=("known_date", "security_id"),
    date_column="known_date",
)

TAKEOVERS = InputTable(
    "takeovers",
    "The state of a merger or takeover, with one complete row for each piece of news. `security_id` is the target.",
    (
        _KNOWN_DATE,
        SECURITY_ID,
        text(
            "status",
            "Which conditions are met",
            *("pending", "accepted", "court_pending", "unconditional", "cancelled"),
        ),
        number("acquired", "The part of the target's shares that the bidder has", FRACTION).optional(),
        number("free_float", "The target's remaining free float", FRACTION).optional(),
        day("completion_date", "When the deal is expected to complete").optional(),
        text("payment", "What holders get", "cash", "stock", "cash_and_stock", "cash_or_stock").optional(),
        number("cash_term", "Cash for each share of the target", POSITIVE).optional(),
        currency("The currency of `cash_term`; empty is that of the target's quotes").optional(),
        number("stock_term", "Shares of the acquirer for each share of the target", POSITIVE).optional(),
        text("acquirer_id", "The security in which `stock_term` is paid").optional(),
        text("successor_id", "The surviving stock, which may take the target's place in an index").optional(),
    ),
    key=("known_date", "security_id"),
    date_column="known_date",
)

SECTOR_CHANGES = InputTable(
    "sector_changes",
    "New supersectors. `securities` holds the one from before a security's first change.",
    (
        _KNOWN_DATE,
        SECURITY_ID,
        text("supersector", "The new industry group"),
        text("cause", "An action, or a shift in the main source of revenue", "corporate_action", "revenue"),
    ),
    key=("known_date", "security_id"),
    date_column="known_date",
)

TRADING_EVENTS = InputTable(
    "trading_events",
    "Suspensions, bankruptcies, delistings and losses of China Connect eligibility.",
    (
        _KNOWN_DATE,
        SECURITY_ID,
        text("type", "What happened", "suspension", "bankruptcy", "delisting", "china_connect"),
        day("event_date", "The first day of being suspended, unlisted or ineligible").optional(),
        day("resumption_date", "The announced end of a suspension").optional(),
        replace(flag("corporate_event", "Whether a corporate event is its cause"), required=False, default=False),
        number("otc_price", "The price off the exchange, in the quote currency", POSITIVE).optional(),
    ),
    key=("known_date", "security_id", "type"),
    date_column="known_date",
)

FACT_TABLES = (REPORTED_SHARES, TAKEOVERS, SECTOR_CHANGES, TRADING_EVENTS)

SCHEDULED_CHANGES = InputTable(
    "scheduled_changes",
    "What each fact changes on each calendar, when, and by which rule. It is derived whenever inputs are stored.",
    (
        _KNOWN_DATE,
        SECURITY_ID,
        text("fact", "The table that states the fact", *(table.name for table in FACT_TABLES), "corporate_actions"),
        text("change", "What follows from it", "shares", "deletion", "sector", "kept", "price", "relisting", "none"),
        day("implementation_date", "The change is made at this day's close").optional(),
        day("effective_date", "It applies from this day's open").optional(),
        number("shares", "The share count from then on", ABOVE_ZERO).optional(),
        number("free_float", "The free float factor from then on", FREE_FLOAT).optional(),
        number("price", "What replaces the close of `implementation_date`, if anything", ABOVE_ZERO).optional(),
        text("successor_id", "The surviving stock").optional(),
        text("supersector", "The supersector from then on").optional(),
        text("section", "The section of the Calculation Guide"),
        text("rule", "The rule that was applied, or why nothing changes"),
        text("calendar", "The calendar that counts the days; for an index with its own holidays, followed by its id"),
    ),
    key=("known_date", "security_id", "fact", "section", "calendar"),
    repeats=True,
    date_column="known_date",
)
