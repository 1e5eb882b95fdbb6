"""Making the ledger agree with what is stored again: after a loss, or under a stream's new name."""
