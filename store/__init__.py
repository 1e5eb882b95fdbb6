"""What is kept on disk: scenes, Zarr cubes, the SQLite ledger and exported products."""
