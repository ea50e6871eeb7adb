"""Rates of level crossings, and the failure probabilities that follow from them."""
