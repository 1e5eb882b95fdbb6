"""The state of each field: standing, being cut, cut or unknown.

The method is this project's own, and docs/fields.md describes it. The inputs are each field's share
of each cell, a season's observations, the detector's calls for the pixels, and any fine scenes.

footprints   the share of each cell's signal that comes from each field, after the sensor's blur
unmixing     from an observation of cells to an observation of fields
tracking     the harvest detector, run on those unmixed observations
voting       what a field's own pixels say of when it was cut, and how much of it
judging      the state that follows from the two together
series       the means of each field's clear pixels in one observation
fine_steps   the cut at each of a field's sample points, in Sentinel-2 or Landsat
fine_calls   how much of a field those points show as cut, and between which passes
joining      one state from the daily scenes and the fine ones
verdicts     the table of states
alerting     the alerts and retractions that a change of state calls for
constants    every number that these use
"""
