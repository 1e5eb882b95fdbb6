"""The running station: watcher, intake, products, schedule and command line."""
