"""From a predictive law to VaR and CVaR, by horizon and in money."""
