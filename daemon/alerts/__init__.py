"""Alerts are raised from the detector's calls, kept in the ledger, and sent from there."""
