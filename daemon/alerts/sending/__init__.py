"""From the ledger to the receivers."""
