"""European options: Black-76, forwards, volatility surfaces, prices, Greeks and the VIX."""
