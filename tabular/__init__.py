"""Reads what people keep in spreadsheets: dates, harvest records and rain gauges."""
