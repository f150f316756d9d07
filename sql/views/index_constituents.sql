-- The daily members and weights, from the sparse holdings. Market caps are those that the price variant sums.
CREATE OR REPLACE VIEW index_constituents AS
WITH intervals AS (
    SELECT *, lead(date, 1, DATE '9999-12-31') OVER (PARTITION BY index_id, security_id ORDER BY date) AS ends
    FROM holdings
),
members AS (
    SELECT
        rates.date, rates.calendar, intervals.index_id, intervals.security_id, intervals.status,
        intervals.shares, intervals.free_float, intervals.weighting_factor, intervals.cap_factor, intervals.quantity,
        rates.quote_currency, rates.fx_rate, rates.currency
    FROM intervals
    JOIN inputs.index_definitions AS definitions USING (index_id)
    JOIN (SELECT index_id, valid_through FROM progress WHERE asset = 'index_constituents') AS reached USING (index_id)
    JOIN conversion_rates AS rates
        ON rates.calendar = definitions.calendar
        AND rates.currency = definitions.currency
        AND rates.quote_currency = intervals.currency
        AND rates.date >= greatest(intervals.date, definitions.base_date)
        AND rates.date < intervals.ends
    -- Indices share the prices and rates, which may be newer than the holdings of one that is outdated or held back.
    WHERE intervals.status <> 'left' AND rates.date <= reached.valid_through
),
last_adjustments AS (
    SELECT calendar, security_id, date, ex_date, at_close, price_adjusted
    FROM adjusted_prices
    QUALIFY row_number() OVER (PARTITION BY calendar, security_id, date ORDER BY step DESC) = 1
),
priced AS (
    SELECT
        members.*,
        CASE
            WHEN adjusted.date IS NULL OR trades.date > adjusted.date THEN trades.close
            WHEN trades.date >= adjusted.ex_date AND NOT adjusted.at_close THEN trades.close
            ELSE adjusted.price_adjusted
        END AS close
    FROM members
    ASOF LEFT JOIN raw_prices AS trades
        ON trades.security_id = members.security_id AND members.date >= trades.date
    ASOF LEFT JOIN last_adjustments AS adjusted
        ON adjusted.calendar = members.calendar
        AND adjusted.security_id = members.security_id
        AND members.date >= adjusted.date
),
valued AS (
    SELECT
        *,
        close * quantity * fx_rate AS unrounded,
        -- Half away from zero on the decimal value, as in engine/rounding.py.
        floor(least(unrounded * (3 * pow(2, -52)), 0.01::DOUBLE) + unrounded + 0.5::DOUBLE)::BIGINT AS market_cap
    FROM priced
)
SELECT
    date, index_id, security_id, status = 'temporary' AS temporary,
    shares, free_float, weighting_factor, cap_factor, quantity, close, quote_currency, fx_rate, currency, market_cap,
    market_cap / sum(market_cap) OVER (PARTITION BY date, index_id) AS weight,
    round(100 * weight, 5) AS weight_pct
FROM valued;
