"""Each field's life: its cuts, its clearing and planting, and its state on a day.

The method is this project's own, and docs/fields.md describes it. The inputs are each field's share
of each cell, its observations, the detector's calls for the pixels, and the mill's records.

A *fall* is a sudden loss of a field's green cover. These find the falls of one harvest year:

footprints   the share of each cell's signal that comes from each field, after the sensor's blur
unmixing     from an observation of cells to an observation of fields
tracking     the harvest detector, run on those unmixed observations
voting       what a field's own pixels say of when it fell, and how much of it
judging      the verdict that follows from the two together
series       the means of each field's clear pixels in one observation
fine_steps   the steps at each of a field's sample points, in Sentinel-2 or Landsat
fine_calls   how much of a field those steps cover, and between which passes
joining      one verdict from the daily scenes and the fine ones
spells       the stretches of a year in which a field fell once at most
falls        all of these in turn

These follow a field through the years:

greenness    its highest NDVI in every ten days, and what lies on its ground
recorded     how the mill's records correct the falls
life         which falls were cuts, when it was planted, and whether its crop is due
states       its state in a season
alerting     the alerts and retractions that a change calls for

tables       the tables that they exchange, and `constants` has every number that they use
"""
