"""Alerts: raising them, writing them down and delivering them."""
