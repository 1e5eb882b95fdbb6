"""What the engine takes for granted of the table of products."""

from canewatch.daemon.engine import table
from canewatch.daemon.products.product import EXTENT, OVERPASSES, PROVIDED


def test_each_product_follows_those_that_it_reads():
    known = {EXTENT, OVERPASSES, PROVIDED}
    for name, product in table.PRODUCTS.items():
        assert product.inputs.keys() <= known, name
        known.add(name)


def test_no_row_hides_another_of_its_name():
    assert all(table.PRODUCTS[row.name] is row for row in table._ROWS)


def test_whatever_reads_daily_pixels_freezes_when_they_are_pruned():
    free = {name for name, each in table.PRODUCTS.items() if each.needs_days and not each.freezes}
    assert free == {"daily", "latest"}  # one goes with its days, and the other's are never pruned
