"""The products: everything that is derived from scenes. Start at `product.py`."""
