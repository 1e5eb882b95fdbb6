"""Delivery of alerts from the ledger to the receivers."""
