"""QuantLib's Heston and Bates prices, the peer in tests and benchmarks."""

import QuantLib as ql  # noqa: N813

SPOT, RATE, DIVIDEND_YIELD = 100.0, 0.02, 0.015
TODAY = ql.Date(6, 1, 2020)


def calls(strikes, days):
    ql.Settings.instance().evaluationDate = TODAY
    return [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, float(strike)), ql.EuropeanExercise(TODAY + int(count)))
        for strike, count in zip(strikes, days, strict=True)
    ]


def call_prices(options, p, variance, tight):
    """By a new engine, so that nothing is cached: the default one, or the adaptive one at a tolerance of 1e-11."""
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, ql.Actual365Fixed())) for r in (RATE, DIVIDEND_YIELD)
    ]
    heston = (*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), variance, p.kappa, p.theta, p.sigma, p.rho)
    accuracy = (1e-11, 1_000_000) if tight else ()
    if p.omega:
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*heston, p.omega, p.alpha, p.delta)), *accuracy)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*heston)), *accuracy)
    for option in options:
        option.setPricingEngine(engine)
    return [option.NPV() for option in options]
