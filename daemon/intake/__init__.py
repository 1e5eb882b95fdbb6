"""From a file in the inbox to a scene that stands."""
