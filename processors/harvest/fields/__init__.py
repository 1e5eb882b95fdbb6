"""From looks at pixels to the state of each field.

footprints   how much of each cell's light comes from each field
unmixing     a look at cells becomes a look at fields
tracking     the pixels' detector, following those looks
voting       what a field's own pixels say of when it was cut, and how much of it
pooling      one call and one vote for a field that lies in several blocks
judging      the two together: standing, being cut, cut or unknown
verdicts     what that gives
telling      the alerts and retractions that a state calls for
constants    every number that they use
"""
