"""How it is going: status, the page, outages and the daily summary."""
